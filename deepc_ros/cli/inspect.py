"""`deepc inspect`: what a library holds, and whether it suits a robot and this computer."""

from __future__ import annotations

import argparse
import json
from typing import TYPE_CHECKING, Any

from deepc_ros.cli.configs import read_config

if TYPE_CHECKING:
    from deepc_ros.library.library import Library


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "inspect",
        help="show what a library holds, and try it against a robot config",
        description="Show what a library holds. With --config, check that the two match, and time "
        "the controller on this computer against the period.",
        allow_abbrev=False,
    )
    parser.add_argument("library", metavar="LIBRARY.yaml")
    parser.add_argument("--config", metavar="ROBOT.yaml", help="the robot that it is meant for")
    parser.add_argument(
        "--json", action="store_true", help="print one JSON object and nothing else"
    )


def run(args: argparse.Namespace) -> int:
    from deepc_ros.library.library import Library

    library = Library.load(args.library)
    summary = facts(library)
    if not args.json:
        print(*library.describe(), *library.doubts(), sep="\n", flush=True)
    if args.config:
        from deepc_ros.report.forecast import forecast
        from deepc_ros.report.timing import time_controller

        config = read_config(args.config, node="deepc_controller")
        config.check_fit_for_control(library)
        timing = time_controller(library, config)
        predicted = forecast(library, config.settings_for(library))
        summary["closed_loop"] = predicted.facts()
        summary["timing"] = vars(timing) | {"fast_enough": timing.fast_enough}
        if not args.json:
            print("", f"The library matches {args.config}.", *config.mismatches(library), sep="\n")
            print(*predicted.lines(), *predicted.warnings(), *timing.lines(), sep="\n")
    if args.json:
        print(json.dumps(summary, indent=2))
    return 0


def facts(library: Library) -> dict[str, Any]:
    """Return what `--json` says about any library."""
    schedule = library.schedule
    return {
        "samples": library.samples,
        "dt": library.dt,
        "period": library.period,
        "past": library.past,
        "horizon": library.horizon,
        "rank": library.rank,
        "rows": len(library.matrix),
        "columns": library.columns,
        "structure": library.structure,
        "inputs": list(library.input_names),
        "outputs": list(library.output_names),
        "disturbances": list(library.disturbance_names),
        "schedule": schedule
        and {"signal": schedule.name, "points": schedule.points, "edges": schedule.edges},
        "fit_percent": list(library.fit_percent),
        "offset_free_fit_percent": list(
            library.tuning.offset_free_fit_percent if library.tuning else ()
        ),
    }
