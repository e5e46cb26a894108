"""The `deepc` command."""

from __future__ import annotations

import argparse
import io
import os
import sys
from collections.abc import Sequence

from deepc_ros import __version__
from deepc_ros.cli import build, export, init, inspect, simulate
from deepc_ros.errors import DeepcError

_COMMANDS = (init, build, inspect, simulate, export)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one subcommand. Return 0 if it did its work, and 1 if it said why it could not."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # As in the nodes.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Any name, in any locale.
    parser = argparse.ArgumentParser(
        prog="deepc", description="Control a robot from its recorded data, with no model."
    )
    parser.add_argument("--version", action="version", version=f"deepc_ros {__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    runners = {}
    for command in _COMMANDS:
        command.add_parser(subparsers)
        runners[command.__name__.rpartition(".")[2]] = command.run
    args = parser.parse_args(argv)
    try:
        status = runners[args.command](args)
        sys.stdout.flush()
    except DeepcError as error:
        print(f"deepc {args.command}: error: {error}", file=sys.stderr)
        return 1
    except MemoryError:
        print(f"deepc {args.command}: error: out of memory. Use less data.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # As under `| head`. Python would complain again on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return status
