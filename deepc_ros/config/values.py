"""Checking a flat mapping of parameters against the schema."""

from __future__ import annotations

import difflib
from collections.abc import Mapping, Sequence
from typing import Any

from deepc_ros.config.schema import GENERAL, MESSAGE, ROLES, Parameter
from deepc_ros.errors import ConfigError, suggest
from deepc_ros.library.library_file import PREFIX as LIBRARY_PREFIX

OPTION_PREFIX = "simulator.options."
UNSET = "unset"  # How a node shows a key with no value: ROS cannot load a dump with a null in it.
_NOT_OURS = ("use_sim_time", "start_type_description_service")
_NOT_OUR_PREFIXES = ("qos_overrides.", LIBRARY_PREFIX)


def is_ours(name: str) -> bool:
    """Whether `name` is for the schema to judge, and not part of rclpy or of a library file."""
    return name not in _NOT_OURS and not name.startswith(_NOT_OUR_PREFIXES)


def expand(given: Mapping[str, Any]) -> dict[str, Parameter]:
    """Return the schema for this robot, by full name, refusing any key that is not in it."""
    schema = {row.name: row for row in GENERAL}
    option = schema.pop(f"{OPTION_PREFIX}OPTION")
    schema.update({name: option for name in given if name.startswith(OPTION_PREFIX)})
    *places, constant = MESSAGE
    for message in message_names(given):
        schema |= {f"messages.{message}.{row.name}": row for row in places}
        prefix = f"messages.{message}.constants."
        schema |= {name: constant for name in given if name.startswith(prefix)}
    for name in given:
        if name not in schema and not name.startswith("signals."):
            raise _unknown(name, schema)
    names = {role: schema[role].check(role, given.get(role)) or () for role in ROLES}
    listed = [name for role in ROLES for name in names[role]]
    for role, rows in ROLES.items():
        for name in names[role]:
            if listed.count(name) > 1:
                raise ConfigError(f"Signal {name!r} is listed twice. Give each its own name.")
            for row in rows:
                for output in names["outputs"]:
                    schema[f"signals.{name}.{row.name.replace('OUTPUT', output)}"] = row
    _check_signal_keys(given, schema, listed)
    return schema


def message_names(given: Mapping[str, Any]) -> list[str]:
    return list(dict.fromkeys(key.split(".")[1] for key in given if key.startswith("messages.")))


def described_signals(given: Mapping[str, Any], listed: Sequence[str]) -> list[str]:
    """Return the names under `signals` that have a topic, and are no part of another signal."""
    blocks = _blocks(given)
    owners = tuple(f"{name}." for name in (*blocks, *listed))
    return [name for name in blocks if name in listed or not name.startswith(owners)]


def stray_blocks(
    given: Mapping[str, Any], schema: Mapping[str, Parameter], listed: Sequence[str]
) -> list[str]:
    """Return a warning for each block with a topic that a signal in use has, but cannot have."""
    owners = tuple(f"{name}." for name in listed)
    return [
        f"signals.{name} is not used. {_unknown(key, schema)}"
        for name in _blocks(given)
        if name.startswith(owners) and (key := f"signals.{name}.topic") not in schema
    ]


def _blocks(given: Mapping[str, Any]) -> list[str]:
    return [
        key.removeprefix("signals.").removesuffix(".topic")
        for key in given
        if key.startswith("signals.") and key.endswith(".topic")
    ]


def _check_signal_keys(
    given: Mapping[str, Any], schema: Mapping[str, Parameter], listed: list[str]
) -> None:
    described = described_signals(given, listed)
    # A block with a topic that is not in use is switched off, and its keys are passed over.
    blocks = (f"signals.{name}." for name in _blocks(given) if name not in listed)
    unused = tuple(block for block in blocks if f"{block}topic" not in schema)
    for key in given:
        if key not in schema and not key.startswith(unused):
            raise _unknown(key, schema)
    for name in listed:
        if not any(key.startswith(f"signals.{name}.") for key in given):
            raise ConfigError(
                f"Signal {name!r} is listed but not described under `signals`. "
                f"{suggest(name, described)}"
            )


def _unknown(name: str, schema: Mapping[str, Parameter]) -> ConfigError:
    group, _, leaf = name.rpartition(".")
    beside = [key for key in schema if key.rpartition(".")[0] == group]
    nearest = (
        [key for key in schema if key.endswith(f".{leaf}") and not group]
        or [
            f"{group}.{match}".lstrip(".")
            for match in difflib.get_close_matches(leaf, [key.split(".")[-1] for key in beside], 1)
        ]
        or difflib.get_close_matches(name, schema, 1, cutoff=0)
    )
    others = f" Valid here: {', '.join(key.split('.')[-1] for key in beside)}." if beside else ""
    return ConfigError(f"Unknown parameter {name!r}. Did you mean {nearest[0]!r}?{others}")
