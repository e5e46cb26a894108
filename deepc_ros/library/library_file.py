"""The library as a ROS 2 parameter file. docs/python.md describes the format.

Every real number goes in as base64: that is exact, and rcl takes quadratic time over a long list.
Every string is quoted, since rcl reads a bare `y` as a boolean.
"""

from __future__ import annotations

import base64
import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from numpy.typing import ArrayLike

from deepc_ros.arrays import Array
from deepc_ros.errors import LibraryError
from deepc_ros.files import PathLike, unicode_encoding, write_safely
from deepc_ros.library.contents import Contents
from deepc_ros.library.layout import Layout, Scaling
from deepc_ros.library.own_limits import OwnLimit
from deepc_ros.library.predictor import Predictor
from deepc_ros.library.quirks import Quirks
from deepc_ros.library.schedule import Schedule
from deepc_ros.library.tuning import Tuning
from deepc_ros.yaml_hazards import first_hazard

FORMAT_VERSION = 3  # A library is written in the oldest format that it fits.
PREFIX = "library_file_data."

_GROUP = PREFIX.rstrip(".")
_NAMES = ("input_names", "output_names", "disturbance_names")
_MAX_BYTES = 256 * 2**20  # Above the largest library, 4000 x 4000.
_MATRIX = re.compile(r'^( +((?:point_\d+\.)?matrix): )"([A-Za-z0-9+/=]*)"', re.MULTILINE)
_CURE = "Restore it from a copy, or make it again from its recording with `deepc build`."


def save(library: Contents, path: PathLike) -> Path | None:
    values = _encode(library)
    values["checksum"] = _checksum(values)
    for key in [key for key in values if key.endswith("matrix")]:
        values[key] = values.pop(key)  # Last, so that `head` shows the rest.
    lines = [
        "# A deepc_ros data library. Do not edit it: `deepc inspect` shows what it holds.",
        "/**:",
        "  ros__parameters:",
        f"    {_GROUP}:",
        *(f"      {key}: {_as_yaml(value)}" for key, value in values.items()),
    ]
    return write_safely(path, "\n".join(lines) + "\n")


def load(path: PathLike) -> Contents:
    text = _read(path)
    matrices = {found[2]: found[3] for found in _MATRIX.finditer(text)}
    text = _MATRIX.sub(r'\1""', text)  # Megabytes that the YAML parser need not crawl through.
    if _GROUP not in text:
        raise LibraryError(
            f"{path} is not a deepc_ros library. Give a file that the collector or "
            "`deepc build` wrote."
        )
    try:
        if first_hazard(text):
            raise ValueError
        values = dict(yaml.safe_load(text)["/**"]["ros__parameters"][_GROUP])
    except (yaml.YAMLError, LookupError, TypeError, ValueError):
        raise LibraryError(f"{path} is damaged: it is cut short or garbled. {_CURE}") from None
    return _verified(values | matrices, str(path))


def from_parameters(parameters: Mapping[str, Any], source: str) -> Contents:
    values = _under(PREFIX, parameters)
    if not values:
        raise LibraryError("There is no library. Collect first, then pass the file that it writes.")
    return _verified(values, source)


def _read(path: PathLike) -> str:
    try:
        with Path(path).expanduser().open("rb") as file:
            data = file.read(_MAX_BYTES)
    except FileNotFoundError:
        raise LibraryError(
            f"There is no library at {path}. Collect first, or make one with `deepc build`."
        ) from None
    except OSError as cause:
        raise LibraryError(f"Cannot read the library {path}: {cause.strerror}.") from cause
    return data.decode(unicode_encoding(data), errors="replace")


def _verified(values: dict[str, Any], source: str) -> Contents:
    version = values.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise LibraryError(
            f"{source} has format version {version}, newer than the {FORMAT_VERSION} that this "
            "deepc_ros reads. Upgrade deepc_ros, or make the library again from its recording."
        )
    try:
        if values.pop("checksum") == _checksum(values):
            return _decode(values)
    except (LookupError, TypeError, ValueError):
        pass
    raise LibraryError(f"{source} is damaged: its contents do not match its checksum. {_CURE}")


def _checksum(values: Mapping[str, Any]) -> str:
    text = json.dumps(values, sort_keys=True, separators=(",", ":"), default=list)
    return hashlib.sha256(text.encode()).hexdigest()


def _encode(library: Contents) -> dict[str, Any]:
    needs_3 = library.quirks.limits or library.period > 1
    values = {
        "format_version": 3 if needs_3 else 2 if library.schedule else 1,
        **{key: list(getattr(library, key)) for key in _NAMES},
        "rate": f"{library.rate:g} Hz",  # For people; `dt` is exact.
        **({"period": library.period} if library.period > 1 else {}),
        **asdict(library.layout),
        "rank": library.rank,
        "samples": library.samples,
        "columns": library.columns,
        "scaled": library.scaling.applied,
        "dt": _pack(library.dt),
        "centre": _pack(library.scaling.centre),
        "spread": _pack(library.scaling.spread),
        "singular_values": _pack(library.singular_values),
        "matrix": _pack(library.matrix),
        "own_limits": _pack(library.quirks.limits),
        "sensor_intervals": _pack(library.quirks.intervals),
    }
    if tuning := library.tuning:
        values |= {
            "chosen": list(tuning.chosen),
            "causal": tuning.predictor.causal,
            "offset_free": tuning.predictor.offset_free,
            "ridge": _pack(tuning.predictor.ridge),
            "response_steps": tuning.response_steps,
            "fit_percent": _pack(tuning.fit_percent),
            "offset_free_fit_percent": _pack(tuning.offset_free_fit_percent),
            "early_fit_percent": _pack(tuning.early_fit_percent),
            "rate_share": _pack(tuning.rate_share or ()),
        }
    if library.advice is not None:
        values |= {"verdict": "poor" if library.advice else "good", "advice": list(library.advice)}
    if schedule := library.schedule:
        values |= {
            "schedule_signal": schedule.signal,
            "schedule_name": [schedule.name],
            "schedule_edges": _pack(schedule.edges),
            "schedule_points": _pack(schedule.points),
            **({"schedule_angle": True} if schedule.angle else {}),
        }
        for i, member in enumerate(schedule.libraries):
            values |= {f"point_{i}.{key}": value for key, value in _encode(member).items()}
    return {key: value for key, value in values.items() if value not in ([], "")}  # rcl has no [].


def _decode(values: Mapping[str, Any]) -> Contents:
    def reals(key: str) -> Array:
        return np.frombuffer(base64.b64decode(values.get(key, "")), "<f8")

    layout = Layout(**{field.name: values[field.name] for field in fields(Layout)})
    tuning = None
    if "ridge" in values:
        tuning = Tuning(
            Predictor(values["causal"], reals("ridge").item(), values["offset_free"]),
            tuple(values.get("chosen", ())),
            values["response_steps"],
            tuple(reals("fit_percent").tolist()),
            tuple(reals("offset_free_fit_percent").tolist()),
            reals("rate_share").item() if "rate_share" in values else None,
            tuple(reals("early_fit_percent").tolist()),
        )
    rows = reals("own_limits").reshape(-1, len(OwnLimit._fields)).tolist()
    limits = tuple(OwnLimit._make([*row[:-1], bool(row[-1])]) for row in rows)
    schedule = None
    if "schedule_signal" in values:
        edges, points = (tuple(reals(f"schedule_{key}").tolist()) for key in ("edges", "points"))
        members = tuple(_decode(_under(f"point_{i}.", values)) for i in range(len(points)))
        [name], angle = values["schedule_name"], values.get("schedule_angle", False)
        schedule = Schedule(values["schedule_signal"], name, edges, points, members, angle)
    return Contents(
        matrix=reals("matrix").reshape(layout.rows, values["rank"]),
        singular_values=reals("singular_values"),
        dt=reals("dt").item(),
        samples=values["samples"],
        columns=values["columns"],
        layout=layout,
        scaling=Scaling(reals("centre"), reals("spread"), values["scaled"]),
        tuning=tuning,
        schedule=schedule,
        quirks=Quirks(limits, tuple(reals("sensor_intervals").tolist())),
        period=values.get("period", 1),
        advice=tuple(values.get("advice", ())) if "verdict" in values else None,
        **{key: tuple(values.get(key, ())) for key in _NAMES},
    )


def _under(prefix: str, values: Mapping[str, Any]) -> dict[str, Any]:
    return {key.removeprefix(prefix): x for key, x in values.items() if key.startswith(prefix)}


def _pack(reals: ArrayLike) -> str:
    return base64.b64encode(np.asarray(reals, "<f8").tobytes()).decode()


def _as_yaml(value: object) -> str:
    if isinstance(value, list):  # Users' text, which may hold anything.
        text = yaml.safe_dump(value, default_style='"', default_flow_style=True, width=2**30)
        return text.strip()
    return json.dumps(value)
