"""`deepc simulate`: try a config on a simulated robot, without ROS and faster than real time."""

from __future__ import annotations

import argparse
import importlib.util
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from deepc_ros.cli.configs import read_config
from deepc_ros.errors import ConfigError

if TYPE_CHECKING:
    from deepc_ros.arrays import Array
    from deepc_ros.config import Config
    from deepc_ros.library.library import Library

_SAMPLES, _MOST_TICKS = 200, 1_000_000


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "simulate",
        help="try a config on a simulated robot, without ROS",
        description="Collect from a simulated robot, build a library and control the robot: at the "
        "config's reference, at the middle of the recorded range, and at the reference again.",
        allow_abbrev=False,
    )
    which = parser.add_mutually_exclusive_group()
    which.add_argument(
        "robot",
        nargs="?",
        metavar="CONFIG",
        help="a robot config, or a bundled one: diff_drive (the default), linear, arm, quadrotor",
    )
    which.add_argument("--config", metavar="ROBOT.yaml", help="the same, as in the other commands")
    parser.add_argument(
        "--plant",
        help="a bundled plant, by default the one that fits the config's fields; or "
        "MODULE:CLASS, to import a class of yours with the methods measure() and apply(u)",
    )
    parser.add_argument(
        "-p",
        "--param",
        action="append",
        default=[],
        metavar="NAME:=VALUE",
        help="override a parameter, as with --ros-args",
    )
    parser.add_argument(
        "--ticks", type=int, help=f"ticks at each setpoint ({_SAMPLES} of the library's samples)"
    )
    parser.add_argument(
        "-o", "--plot", type=Path, default=Path("simulation.png"), help="a .png, .svg or .pdf file"
    )


def run(args: argparse.Namespace) -> int:
    from deepc_ros.readers.reading import screened
    from deepc_ros.report.run_view import save_plot, tracking_errors
    from deepc_ros.report.verdict import judge
    from deepc_ros.simulation import rehearsal
    from deepc_ros.simulation.plant import users_plant

    if args.ticks is not None and not 2 <= args.ticks <= _MOST_TICKS:
        raise ConfigError(f"--ticks is {args.ticks}. Give a number from 2 to {_MOST_TICKS}.")
    if args.plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise ConfigError(f"The plot cannot be {args.plot}. Give a .png, .svg or .pdf file.")
    config, start = _config(args), time.perf_counter()
    name = args.plant or config["simulator.plant"] or _fitting_plant(config)
    own = users_plant(args.plant) if args.plant and ":" in args.plant else None
    config = config if own else config.changed({"simulator.plant": name})
    recordings = rehearsal.collect(config, own)
    reading = screened(recordings)
    for note in reading.notes:
        print(note)
    library = config.build_library(reading.recordings)
    verdict, predicted = judge(library, library.in_samples(reading.recordings), config)
    for lines in (library.describe(), verdict.lines(), predicted.lines() + predicted.warnings()):
        print(*lines, sep="\n", end="\n\n", flush=True)

    setpoints = _setpoints(config, library)
    ticks = args.ticks or min(_SAMPLES * library.period, _MOST_TICKS)
    trace, loop = rehearsal.control(config, library, setpoints, ticks, own)
    print(*tracking_errors(config, trace, len(setpoints)), sep="\n")
    if trace.outside:
        print(f"For part of the run, {trace.outside}")
    if adaptation := loop.adaptation:
        print(
            f"Adaptation: {adaptation.updates} updates, {adaptation.refusals} refused, "
            f"{adaptation.returns} taken back. The library is for a {adaptation.change}."
        )
    if solves := loop.solves.count:
        mean, worst = 1e3 * loop.solves.total / solves, 1e3 * loop.solves.worst
        print(f"Step time: mean {mean:.3f} ms, worst {worst:.3f} ms.")
    simulated = (sum(map(len, recordings)) + len(trace.u)) * config.dt
    print(f"Simulated {simulated:.0f} s of {name} in {time.perf_counter() - start:.1f} s.")
    if importlib.util.find_spec("matplotlib") is None:
        print("For a plot, install matplotlib.")
    else:
        save_plot(config, recordings, trace, args.plot.expanduser())
        print(f"The plot is {args.plot}.")
    return 0


def _config(args: argparse.Namespace) -> Config:
    from deepc_ros.config import bundled_config
    from deepc_ros.config.parameter_file import parse_override

    given = args.config or args.robot or "diff_drive"
    path = Path(given).expanduser()
    if not path.is_file() and path.name == given and not path.suffix:
        path = bundled_config(given)
    return read_config(path, dict(map(parse_override, args.param)))


def _fitting_plant(config: Config) -> str:
    from deepc_ros.simulation.plant import PLANTS
    from deepc_ros.simulation.simulation import Simulation

    reasons = []
    for plant in PLANTS:
        try:
            Simulation(config.changed({"simulator.plant": plant}))
        except ConfigError as error:
            reasons.append(str(error))
        else:
            return plant
    nothing = "No bundled plant fits this config's fields. Give yours: --plant MODULE:CLASS."
    raise ConfigError("\n  ".join([nothing, *reasons]))


def _setpoints(config: Config, library: Library) -> list[Array]:
    """Return the stages of the run. An output with no reference goes one spread off its middle."""
    import numpy as np

    outputs = library.layout.kinds[2]
    middle, spread = library.scaling.centre[outputs], library.scaling.spread[outputs]
    given = config.column(config.outputs, "reference")
    reference = np.where(np.isnan(given), middle + spread, given)
    return [reference, middle, reference]
