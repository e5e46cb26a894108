"""Instructions, flash and RAM on a Cortex-M that qemu emulates."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.embedded.courses import Exported, Trip
from benchmarks.embedded.loops import HERE, call
from deepc_ros.arrays import Array
from deepc_ros.export import work

TOOLS = ("arm-none-eabi-gcc", "arm-none-eabi-size", "qemu-system-arm")
# The board has a Cortex-M4F, which runs the code for an M0+ too, instruction for instruction.
M4F, M0 = "-mcpu=cortex-m4 -mfpu=fpv4-sp-d16 -mfloat-abi=hard", "-mcpu=cortex-m0plus"
_FLAGS = "-std=c99 -O2 -mthumb -I."
_LINK = "--specs=rdimon.specs -nostartfiles -Wl,--section-start=.vectors=0,--entry=0"
_BOARD = "-M mps2-an386 -display none -monitor none -serial none -semihosting -icount shift=0"


class Counts(NamedTuple):
    """For each tick: its instructions, and the most that the export allows for its iterations."""

    instructions: Array
    iterations: Array
    bound: Array


def emulate(each: Exported, trips: Sequence[Trip], core: str = M4F, extras: bool = False) -> Counts:
    """Run the self-test, and then the ticks of these closed loops again.

    With `extras`, each step is previewed and supervised.
    """
    program, tables = each.folder / f"ticks{core == M4F:d}.elf", each.firmware.tables
    if not program.exists():
        sources = [name for name in each.firmware.files if name.endswith(".c")]
        options = f"{_FLAGS} {core} {_LINK}".split()
        call(
            [TOOLS[0], *sources, HERE / "ticks.c", HERE / "startup.c", *options, "-o", program],
            each.folder,
        )
    with (each.folder / "ticks.bin").open("wb") as file:
        for trip in trips:
            given = np.c_[
                np.arange(len(trip.u)) == 0, np.tile([trip.cap or 0, extras], (len(trip.u), 1))
            ]
            applied = np.vstack([trip.start, trip.u[:-1]])
            file.write(np.c_[given, applied, trip.y, trip.reference].astype(np.float32).tobytes())
    printed = call([TOOLS[2], *_BOARD.split(), "-kernel", program], each.folder)
    instructions, iterations = np.loadtxt(printed.splitlines()).T
    more = extras * (work.supervision(tables) + work.preview(tables))
    return Counts(
        instructions, iterations, more + np.array([work.step(tables, n) for n in iterations])
    )


def memory(each: Exported, core: str = M4F, supervised: bool = False) -> tuple[float, float]:
    """Return the KiB of flash, and of RAM: the state, and the stack frames of all functions.

    The flash is that of a linked program, with the routines of the compiler's own library.
    """
    step = "deepc_supervised_step" if supervised else "deepc_step"
    names = ["deepc", *["deepc_supervisor"] * supervised]
    options = f"{_FLAGS} {core} -ffunction-sections -fdata-sections".split()
    call([TOOLS[0], *options, "-fstack-usage", "-c", *(f"{name}.c" for name in names)], each.folder)
    link = (
        f"-nostartfiles -Wl,--gc-sections,--entry={step},-u,deepc_init,-u,deepc_applied -o size.elf"
    )
    call([TOOLS[0], *options, *(f"{name}.o" for name in names), *link.split()], each.folder)
    text, data = map(int, call([TOOLS[1], "size.elf"], each.folder).splitlines()[-1].split()[:2])
    frames = "".join((each.folder / f"{name}.su").read_text() for name in names)
    stack = sum(map(int, re.findall(r"\t(\d+)\t", frames)))
    return (text + data) / 1024, (each.firmware.tables.ram_bytes + stack) / 1024
