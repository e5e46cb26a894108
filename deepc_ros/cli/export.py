"""`deepc export`: the controller as C source, for a microcontroller."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from deepc_ros.cli.configs import read_config
from deepc_ros.errors import ConfigError

if TYPE_CHECKING:
    from deepc_ros.export.firmware import Firmware
    from deepc_ros.export.folder import Folder


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "export",
        help="write the controller as C, for a microcontroller",
        description="Write the controller as C99 with no dependency, no heap and no global state. "
        "It is compared with Python first, and nothing is written unless the two agree.",
        allow_abbrev=False,
    )
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("library", metavar="LIBRARY.yaml", nargs="?")
    source.add_argument(
        "--record",
        action="store_true",
        help="with no library yet, write C that moves the robot for a recording",
    )
    parser.add_argument(
        "--config", metavar="ROBOT.yaml", required=True, help="the robot's limits and weights"
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="DIR",
        type=Path,
        default=Path(),
        help="the folder to write to (.)",
    )
    parser.add_argument(
        "--prefix", default="deepc", help="the start of each file's name and each C name (deepc)"
    )
    parser.add_argument("--double", action="store_true", help="use double precision, not single")


def run(args: argparse.Namespace) -> int:
    print(*(_controller(args) if args.library is not None else _recorder(args)), sep="\n")
    return 0


def _controller(args: argparse.Namespace) -> list[str]:
    from deepc_ros.export.firmware import make_firmware
    from deepc_ros.export.summary import summary
    from deepc_ros.library.library import Library
    from deepc_ros.report.forecast import forecast

    library = Library.load(args.library)
    config = read_config(args.config, node="deepc_controller")
    firmware = make_firmware(library, config, args.prefix, args.double)
    predicted = forecast(library, config.settings_for(library))
    for warning in (*library.doubts(), *predicted.warnings()):
        print(f"deepc: warning: {warning}", file=sys.stderr)
    needs = list(summary(firmware.tables, library, config, args.prefix))
    return [
        firmware.checked,
        *_write(args.output, firmware),
        *needs,
        f"Call {args.prefix}_supervised_step or {args.prefix}_step every {1e3 * config.dt:.6g} ms.",
        *firmware.duties,
    ]


def _recorder(args: argparse.Namespace) -> list[str]:
    from deepc_ros.export.recorder import make_recorder

    if args.double:
        raise ConfigError("--double is for a controller. The recorder uses float: leave it out.")
    folder, notes = make_recorder(read_config(args.config, node="deepc_collector"), args.prefix)
    return [*_write(args.output, folder), *notes]


def _write(output: Path, folder: Firmware | Folder) -> list[str]:
    kept = folder.write(output)
    sketch = next(name for name in folder.starters if name.endswith(".ino"))
    return [
        f"Wrote {', '.join(str(output / name) for name in folder.files)}.",
        *(f"The earlier file is kept as {path}." for path in kept),
        f"The folder is a library for Arduino and PlatformIO. Its example is {output / sketch}.",
    ]
