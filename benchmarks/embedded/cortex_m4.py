"""Instructions, flash and RAM on a Cortex-M4F that qemu emulates."""

from __future__ import annotations

import re

from benchmarks.embedded.loops import HERE, Case, Run, call, read_run

TOOLS = ("arm-none-eabi-gcc", "arm-none-eabi-size", "qemu-system-arm")
_FLAGS = "-std=c99 -O2 -mcpu=cortex-m4 -mthumb -mfpu=fpv4-sp-d16 -mfloat-abi=hard -I."
_LINK = "--specs=rdimon.specs -nostartfiles -Wl,--section-start=.vectors=0,--entry=0 -o loop.elf"
_BOARD = "-M mps2-an386 -display none -monitor none -serial none -semihosting -icount shift=0"


def emulate(case: Case, cap: int | None = None) -> Run:
    """Run the self-test and then the closed loop. `cap` replaces the cap on iterations."""
    sources = [HERE / name for name in ("loop.c", "with_deepc.c", "startup.c")]
    options = [*_FLAGS.split(), *_LINK.split(), *([f"-DCAP={cap}"] if cap else [])]
    call([TOOLS[0], "deepc.c", "deepc_self_test.c", *sources, *options], case.folder)
    return read_run(call([TOOLS[2], *_BOARD.split(), "-kernel", "loop.elf"], case.folder))


def memory(case: Case) -> tuple[float, float]:
    """Return the KiB of flash, and of RAM: the state, and the stack frames of all functions."""
    sources = "deepc.c", HERE / "with_deepc.c"
    call([TOOLS[0], *_FLAGS.split(), "-fstack-usage", "-c", *sources], case.folder)
    totals = call([TOOLS[1], "--totals", "deepc.o", "with_deepc.o"], case.folder).splitlines()[-1]
    text, data, bss = map(int, totals.split()[:3])
    stack = sum(map(int, re.findall(r"\t(\d+)\t", (case.folder / "deepc.su").read_text())))
    return (text + data) / 1024, (data + bss + stack) / 1024
