"""`deepc build`: a library, a verdict and a report from data that the user already has."""

from __future__ import annotations

import argparse
import json
import math
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from deepc_ros.cli.build_options import DECIMAL_MARKS, SEPARATORS, add_options
from deepc_ros.cli.configs import read_config
from deepc_ros.errors import ConfigError, DataError, DeepcError, suggest

if TYPE_CHECKING:
    from deepc_ros.config import Config
    from deepc_ros.data.recording import Recording
    from deepc_ros.library.library import Library
    from deepc_ros.readers.reading import Reading
    from deepc_ros.readers.selection import Selection, Source
    from deepc_ros.report.verdict import Verdict

_ROLES = ("inputs", "outputs", "disturbances")
_CHOICES = ("period", "past", "horizon", "rank", "ridge", "structure", "method", "schedule")


def add_parser(subparsers: Any) -> None:
    add_options(
        subparsers.add_parser(
            "build",
            help="make a library from bags, tables or the collector's recording",
            usage="%(prog)s FILE... (--inputs A,B --outputs C,D | --config ROBOT.yaml) [options]",
            description="Make a library from bags, PX4 logs, tables, .mat or .npz files, and "
            "say whether the data are good. Several files make one library.",
            allow_abbrev=False,
        )
    )


def run(args: argparse.Namespace) -> int:
    from deepc_ros.readers.reading import read_files
    from deepc_ros.report.html_report import write_report
    from deepc_ros.report.verdict import judge

    config = read_config(args.config) if args.config else None
    target, report = _targets(args, config)
    reading = read_files(args.files, _selection(args, config))
    try:
        library = _library(args, config, reading)
    except DeepcError:
        print(*reading.lines(), sep="\n", file=sys.stderr)  # They often hold the true cause.
        raise
    samples = library.in_samples(reading.recordings)
    verdict, predicted = judge(library, samples, config)
    notes = [*reading.lines(), *_unused(samples, library)]
    backup = verdict.kept_in(library).save(target)
    if report is not None:
        write_report(report, library, samples, verdict, notes, predicted, reading)
    if args.json:
        paths = {"library": target, "report": report, "backup": backup}
        files = {key: path and str(path) for key, path in paths.items()}
        more = {
            "notes": notes,
            "assumptions": reading.assumptions,
            "closed_loop": predicted.facts(),
        }
        print(json.dumps(_summary(library, reading, verdict) | files | more, indent=2))
        return 0
    kept = f" The file that it replaces is kept as {backup}." if backup else ""
    written = [f"Wrote {target}.{kept}", *([f"Wrote the report {report}."] if report else [])]
    check = ["deepc", "inspect", str(target), "--config", args.config or "ROBOT.yaml"]
    loop = predicted.lines() + predicted.warnings()
    judged = verdict.lines() + [f"The period is assumed. {text}" for text in reading.assumptions]
    for lines in (notes, library.describe(), judged, loop, written):
        print(*lines, sep="\n", end="\n\n")
    print(f"Next: {shlex.join(check)}")
    return 0


def _targets(args: argparse.Namespace, config: Config | None) -> tuple[Path, Path | None]:
    """Return where the library and the report go, unless that is a file being read."""
    target = Path(
        args.library or (config["library_file"] if config else "library.yaml")
    ).expanduser()
    if not target.name or target.is_dir():
        raise ConfigError(
            f"-o {target} is a folder. Give a file, such as {target / 'library.yaml'}."
        )
    report = (
        None if args.no_report else Path(args.report or target.with_suffix(".html")).expanduser()
    )
    read = [Path(name).expanduser() for name in (*args.files, *filter(None, [args.config]))]
    bags = [path.parent if path.name == "metadata.yaml" else path for path in read]
    for bag in filter(Path.is_dir, bags):
        read += [*bag.glob("metadata.yaml"), *bag.glob("*.db3*"), *bag.glob("*.mcap*")]
    for flag, path in (("-o", target), ("--report", report)):
        if path is not None and any(_same(path, other) for other in read):
            raise ConfigError(f"{path} is being read, and would be replaced. Give another {flag}.")
    if report is not None and (_same(report, target) or report.is_dir()):
        raise ConfigError(f"The report cannot be written to {report}. Give another --report.")
    return target, report


def _same(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        return first.absolute() == second.absolute()


def _selection(args: argparse.Namespace, config: Config | None) -> Selection:
    from deepc_ros.readers.selection import Selection

    if config and args.dt and not math.isclose(args.dt, config.dt, rel_tol=1e-3):
        raise ConfigError(
            f"--dt is {args.dt:g} s, but {args.config} has a rate of {config.rate:g} Hz, at which "
            f"the controller would refuse that library. Set its rate to {1 / args.dt:g} instead."
        )
    inputs, outputs, disturbances = (_sources(args, config, role) for role in _ROLES)
    chosen = [source.name or source.column for source in (*inputs, *outputs, *disturbances)]
    for name in args.angles or ():
        if name not in chosen:
            raise ConfigError(f"--angles has {name!r}, which is no signal. {suggest(name, chosen)}")
    return Selection(
        inputs=inputs,
        outputs=outputs,
        disturbances=disturbances,
        dt=config.dt if config else args.dt,
        start=args.start,
        stop=args.stop,
        max_gap=args.max_gap,
        keep_spikes=args.keep_spikes,
        keep_unanswered=args.keep_unanswered,
        shift=args.shift,
        time=args.time,
        time_unit=args.time_unit,
        encoding=args.encoding,
        separator=SEPARATORS.get(args.separator),
        decimal=DECIMAL_MARKS.get(args.decimal),
        namespace=args.namespace,
    )


def _sources(args: argparse.Namespace, config: Config | None, role: str) -> tuple[Source, ...]:
    """Return the signals of one role. With a config, the flag only says where they are."""
    from deepc_ros.readers.selection import Source

    columns, angles = getattr(args, role), args.angles or ()
    if config is None:
        return tuple(Source(column, angle=column in angles or None) for column in columns or ())
    signals = getattr(config, role)
    if columns and len(columns) != len(signals):
        raise ConfigError(
            f"--{role} has {len(columns)}, but the config has {[s.name for s in signals]}. "
            "Give one for each, in that order."
        )
    places = signals
    if role == "inputs":
        places = [
            applied or signal for applied, signal in zip(config.applied, signals, strict=True)
        ]
    return tuple(
        Source(column, signal.name, signal.angle or signal.name in angles, by_name=not columns)
        for signal, column in zip(
            signals, columns or [f"{s.topic}:{s.field.path}" for s in places], strict=True
        )
    )


def _library(args: argparse.Namespace, config: Config | None, reading: Reading) -> Library:
    from deepc_ros.control.choosing.schedule_design import design_along
    from deepc_ros.library.library import Library
    from deepc_ros.library.period import checked_samples, choose_period, with_slow_sensors

    if not reading.recordings:
        raise DataError("No sample has a value for every signal. Check the choice of signals.")
    choices = {name: getattr(args, name) for name in _CHOICES if getattr(args, name) is not None}
    if config is not None:
        changed = config.changed({f"library.{name}": value for name, value in choices.items()})
        return changed.build_library(reading.recordings)
    period = choices.pop("period", 1)
    period = choose_period(reading.recordings) if period == "auto" else period
    samples = checked_samples(reading.recordings, period)
    if choices.pop("method", "auto") == "auto":
        library = design_along(samples, **choices).with_period(period)
        return with_slow_sensors(library, reading.recordings)
    if {"ridge", "schedule"} & set(choices) or not {"past", "horizon"} <= set(choices):
        raise ConfigError(
            "--method paper chooses nothing: give --past and --horizon, no --ridge or --schedule."
        )
    return Library.build(samples, **choices).with_period(period)


def _unused(samples: list[Recording], library: Library) -> list[str]:
    window = library.past + library.horizon + library.paired
    short = sum(len(part) for part in samples if len(part) < window)
    return [f"{short} of those kept are in segments too short for a window of {window}."] * bool(
        short
    )


def _summary(library: Library, reading: Reading, verdict: Verdict) -> dict[str, Any]:
    from deepc_ros.cli.inspect import facts

    return facts(library) | {
        "fit_percent": [fit if math.isfinite(fit) else None for fit in verdict.fit_percent],
        "judged_fit_percent": [
            fit if math.isfinite(fit) else None for fit, _ in verdict.judged_fits
        ],
        "segments": len(reading.recordings),
        "dropped": dict(reading.dropped),
        "good": verdict.good,
        "advice": [vars(advice) for advice in verdict.advice],
    }
