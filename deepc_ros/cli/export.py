"""`deepc export`: the controller as C source, for a microcontroller."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path
from typing import Any

from deepc_ros.cli.configs import read_config

# KiB of code and of stack, by `--double`: on a Cortex-M4F with GCC's -O2, rounded up.
_SOLVER_KIB = {False: (6, 0.5), True: (9, 1)}


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "export",
        help="write the controller as C, for a microcontroller",
        description="Write the controller as C99 with no dependency, no heap and no global state. "
        "It is compared with Python first, and nothing is written unless the two agree.",
        allow_abbrev=False,
    )
    parser.add_argument("library", metavar="LIBRARY.yaml")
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
    from deepc_ros.export.firmware import make_firmware
    from deepc_ros.library.library import Library
    from deepc_ros.report.forecast import forecast

    library = Library.load(args.library)
    config = read_config(args.config, node="deepc_controller")
    firmware = make_firmware(library, config, args.prefix, args.double)
    for warning in (*library.doubts(), *forecast(library, config.settings()).warnings()):
        print(f"deepc: warning: {warning}", file=sys.stderr)
    kept = firmware.write(args.output)
    tables, state = firmware.tables.flash_bytes / 1024, firmware.tables.ram_bytes / 1024
    code, stack = _SOLVER_KIB[args.double]
    print(
        firmware.checked,
        f"Wrote {', '.join(str(args.output / name) for name in firmware.files)}.",
        *(f"The earlier file is kept as {path}." for path in kept),
        f"Flash: {tables:.1f} KiB of tables, and about {code} KiB of code on a Cortex-M4F.",
        f"RAM: {state:.1f} KiB for {args.prefix}_state, and about {stack} KiB of stack.",
        f"Call {args.prefix}_step every {1e3 * config.dt:.6g} ms.",
        *firmware.duties,
        sep="\n",
    )
    return 0
