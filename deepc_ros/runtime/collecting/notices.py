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
        f"The robot will move for {_length(loop)}: "
        f"{config['collect.excitation']} excitation of "
        f"{', '.join(f'{signal.name} by ±{size:.3g}' for signal, size in amplitudes)}. "
    )
    if (exploration := loop.experiment.exploration) and exploration.is_searching:
        text += (
            "The length follows from its answer: about 25 s for a robot with a lag of 1 s, and "
            "25 min for one with a lag of a minute. With no answer, it gives up after "
            f"{_time(exploration.patience)}. "
        )
    if sweep := config["collect.sweep"]:
        name = config["library.schedule"]
        text += f"Meanwhile {name} goes to {sweep[0]:g}, {sweep[1]:g} and back. "
    if earlier_samples:
        text += f"This adds to {earlier_samples} earlier samples. "
    return f"{text}Ctrl-C stops it."


def progress(loop: CollectionLoop) -> tuple[str, float]:
    """Return a line on how far it has come, and the seconds until another is worth showing."""
    wanted, dt, exploration = loop.wanted, loop.config.dt, loop.experiment.exploration
    samples = min(loop.samples, wanted)
    if exploration and exploration.is_searching and not exploration.answered:
        line = (
            f"Finding how quickly the robot responds: no clear answer after {_time(samples * dt)}"
        )
        return line, max(_QUICKEST, samples * dt / 4)
    bar = ("#" * (_BAR * samples // wanted)).ljust(_BAR, ".")
    line = f"[{bar}] {samples}/{wanted} samples, {(wanted - samples) * dt:.0f} s left"
    if exploration and exploration.period > 1:
        line += f", for a period of {exploration.period} ticks"
    return line, max(_QUICKEST, wanted * dt / _LINES)


def _length(loop: CollectionLoop) -> str:
    exploration, dt = loop.experiment.exploration, loop.config.dt
    if exploration is None:
        return f"{loop.wanted * dt:.0f} s"
    fewest, most = (_time(ticks * dt) for ticks in exploration.bounds)
    return most if fewest == most else f"at least {fewest} and at most {most}"


def _time(seconds: float) -> str:
    if seconds < 120:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
