"""The limits of a robot's joints, from its URDF."""

from __future__ import annotations

import math
from dataclasses import dataclass
from xml.etree import ElementTree


@dataclass(frozen=True)
class JointLimits:
    """The narrowest that the URDF gives, in rad or m. What it does not give is infinite."""

    low: float = -math.inf
    high: float = math.inf
    speed: float = math.inf
    slides: bool = False


def read_limits(urdf: str) -> dict[str, JointLimits]:
    """Return the limits of each joint. Text that is no URDF has none."""
    try:
        # A URDF has no entities of its own, and a few of them can fill the memory.
        robot = ElementTree.fromstring("" if "<!ENTITY" in urdf else urdf.strip("\ufeff \t\r\n"))
    except (ElementTree.ParseError, ValueError):
        return {}
    hardware = {joint.get("name"): joint for joint in robot.iterfind("ros2_control/joint")}
    return {
        name: _limits(joint, hardware.get(name, ElementTree.Element("joint")))
        for joint in robot.iterfind("joint")
        if (name := joint.get("name"))
    }


def _limits(joint: ElementTree.Element, hardware: ElementTree.Element) -> JointLimits:
    def given(tag: str, attribute: str) -> list[float]:
        return _numbers([element.get(attribute) for element in joint.iterfind(tag)])

    def commanded(interface: str, end: str) -> list[float]:
        path = f"command_interface[@name='{interface}']/param[@name='{end}']"
        return _numbers([element.text for element in hardware.iterfind(path)])

    lows, highs = commanded("position", "min"), commanded("position", "max")
    if joint.get("type") != "continuous":  # URDF passes over the ends of such a joint.
        lows += given("limit", "lower") + given("safety_controller", "soft_lower_limit")
        highs += given("limit", "upper") + given("safety_controller", "soft_upper_limit")
    speeds = (
        given("limit", "velocity") + commanded("velocity", "min") + commanded("velocity", "max")
    )
    low, high = max(lows, default=-math.inf), min(highs, default=math.inf)
    if not low < high:  # Exporters write zeros for the limits that they were not told.
        low, high = -math.inf, math.inf
    speed = min(filter(None, map(abs, speeds)), default=math.inf)
    return JointLimits(low, high, speed, joint.get("type") == "prismatic")


def _numbers(texts: list[str | None]) -> list[float]:
    try:
        return [value for text in texts if text and math.isfinite(value := float(text))]
    except ValueError:
        return []
