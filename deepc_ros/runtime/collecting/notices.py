"""What the collector tells its user, before and while the robot moves."""

from __future__ import annotations

from deepc_ros.runtime.collection_loop import CollectionLoop

_BAR = 20  # Characters.
_LINES, _QUICKEST = 25, 1.5  # About so many lines in a run, but at least so many seconds apart.


def announcement(loop: CollectionLoop, earlier_samples: int = 0) -> str:
    """Return how the robot will move, and for how long."""
    config = loop.config
    amplitudes = zip(config.inputs, loop.experiment.amplitude, strict=True)
    text = (
        f"The robot will move for {loop.wanted * config.dt:.0f} s: "
        f"{config['collect.excitation']} excitation of "
        f"{', '.join(f'{signal.name} by ±{size:.3g}' for signal, size in amplitudes)}. "
    )
    if sweep := config["collect.sweep"]:
        name = config["library.schedule"]
        text += f"Meanwhile {name} goes to {sweep[0]:g}, {sweep[1]:g} and back. "
    if earlier_samples:
        text += f"This adds to {earlier_samples} earlier samples. "
    return f"{text}Ctrl-C stops it."


def progress(loop: CollectionLoop) -> tuple[str, float]:
    """Return a line on how far it has come, and the seconds until another is worth showing."""
    samples, wanted, dt = loop.samples, loop.wanted, loop.config.dt
    bar = ("#" * (_BAR * samples // wanted)).ljust(_BAR, ".")
    line = f"[{bar}] {samples}/{wanted} samples, {(wanted - samples) * dt:.0f} s left"
    return line, max(_QUICKEST, wanted * dt / _LINES)
