"""The options of `deepc build`."""

from __future__ import annotations

import argparse
import csv
import math

SEPARATORS = {"comma": ",", "semicolon": ";", "tab": "\t", "space": " ", "bar": "|"}
DECIMAL_MARKS = {"point": ".", "comma": ","}


def add_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="a bag, a log or a table")
    _add_signals(parser.add_argument_group("signals"))
    _add_results(parser.add_argument_group("results"))
    _add_library(parser.add_argument_group("library (chosen from the data unless given)"))
    _add_sampling(parser.add_argument_group("sampling"))
    _add_tables(parser.add_argument_group("tables (detected unless given)"))


# fmt: off
def _add_signals(group: argparse._ArgumentGroup) -> None:
    for flag, text in (
        ("--inputs", "the commands: column names or 1-based numbers; in a bag, TOPIC:FIELD"),
        ("--outputs", "the measurements to control"),
        ("--disturbances", "measured signals that act on the robot but cannot be chosen"),
        ("--angles", "those of the above that wrap at 2 pi; a bag's roll, pitch and yaw always do"),
    ):
        group.add_argument(flag, type=_names, action="extend", metavar="A,B", help=text)
    group.add_argument("--config", metavar="ROBOT.yaml", help="take the signals, their names, the "
                       "rate and the library's settings from a robot config")
    group.add_argument("--namespace", default="", help="the namespace of relative topics in a bag")


def _add_results(group: argparse._ArgumentGroup) -> None:
    group.add_argument("-o", dest="library", metavar="LIBRARY.yaml", help="where to write the "
                       "library (default: the config's library_file, or library.yaml)")
    report = group.add_mutually_exclusive_group()
    report.add_argument("--report", metavar="REPORT.html",
                        help="where to write the report (default: beside the library)")
    report.add_argument("--no-report", action="store_true", help="write no report")
    group.add_argument("--json", action="store_true", help="print one JSON object and nothing else")


def _add_library(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--period", type=_period, metavar="N", help="rows in one sample, for a log "
                       "that is fast beside its robot: a number, or auto (default: 1)")
    group.add_argument("--past", type=_count, metavar="N", help="samples that fix the state")
    group.add_argument("--horizon", type=_count, metavar="N", help="samples planned ahead")
    group.add_argument("--rank", type=_rank, metavar="N", help="a number, auto, knee or full")
    group.add_argument("--ridge", type=float, metavar="SHARE",
                       help="noise assumed on each signal, as a share of its variance")
    group.add_argument("--structure", choices=("hankel", "page"), help="default: hankel")
    group.add_argument("--schedule", metavar="SIGNAL", help="make several libraries along this "
                       "output or disturbance, such as a speed (default: one library)")
    group.add_argument("--method", choices=("auto", "paper"),
                       help="paper is the paper's plain library; it needs --past and --horizon")


def _add_sampling(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--dt", type=_seconds, metavar="S",
                       help="seconds between samples (default: from the config or the data)")
    group.add_argument("--time", metavar="COLUMN", help="a table's time: a column, SEC+NANOSEC, or "
                       "none; a bag's: received (default), or stamps for simulated time")
    group.add_argument("--start", type=_offset, default=0.0, metavar="S",
                       help="leave out the first S seconds of each file")
    group.add_argument("--stop", type=_seconds, default=math.inf, metavar="S",
                       help="leave out what comes after S seconds")
    group.add_argument("--max-gap", type=_seconds, metavar="S",
                       help="hold a value for up to S seconds; split at a longer silence")
    group.add_argument("--shift", type=_count, default=0, metavar="N", help="take the outputs N "
                       "samples later, where a row holds the answer to its own command")
    group.add_argument("--keep-spikes", action="store_true", help="do not look for spikes")
    group.add_argument("--keep-unanswered", action="store_true",
                       help="keep stretches in which the robot did not seem to answer")


def _add_tables(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--time-unit", choices=("ns", "us", "ms", "s", "min", "h", "days"))
    group.add_argument("--separator", type=_spelt_out, choices=SEPARATORS)
    group.add_argument("--decimal", type=_spelt_out, choices=DECIMAL_MARKS)
    group.add_argument("--encoding", metavar="NAME", help="such as utf-16 or cp1251")
# fmt: on


def _names(text: str) -> list[str]:
    """Split at commas, but not within double quotes."""
    text = text.encode(errors="surrogateescape").decode(errors="replace")  # In the C locale.
    names = [
        name.strip() for row in csv.reader(text.splitlines(), skipinitialspace=True) for name in row
    ]
    if not names or not all(names):
        raise argparse.ArgumentTypeError(f"{text!r} has an empty name. Write them as A,B")
    return names


def _spelt_out(text: str) -> str:
    marks = {mark: name for name, mark in (SEPARATORS | DECIMAL_MARKS).items()}
    return marks.get(text.replace("\\t", "\t"), text)


def _count(text: str) -> int:
    if not (text.isascii() and text.isdigit() and 0 < float(text) < 1e9):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of samples, from 1")
    return int(text)


def _rank(text: str) -> int | str:
    if text in ("auto", "knee", "full"):
        return text
    if not text.isdigit():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number, auto, knee or full")
    return _count(text)


def _period(text: str) -> int | str:
    if text != "auto" and not text.isdigit():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of rows, or auto")
    return text if text == "auto" else _count(text)


def _offset(text: str) -> float:
    return 0.0 if text.strip("0.") == "" else _seconds(text)


def _seconds(text: str) -> float:
    try:
        if 1e-9 <= float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number of seconds above 0, such as 0.05")
