"""The report's figures, as SVG. Importing this needs matplotlib."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import matplotlib.cm
import matplotlib.style
import numpy as np
from matplotlib.figure import Figure

from deepc_ros.arrays import Array
from deepc_ros.data.recording import Recording
from deepc_ros.library.library import Library
from deepc_ros.library.partition import course
from deepc_ros.library.prediction import held_out, step_response, step_response_error
from deepc_ros.library.validation import TRAINING_SHARE
from deepc_ros.report.coverage import thin_parts
from deepc_ros.report.verdict import labels

MOST_SIGNALS = 8  # Of each kind.

_POINTS = 1500
# Inches: a figure, and the margins of its panels.
_WIDTH, _ABOVE, _BELOW, _BESIDE, _BETWEEN = 9.0, 0.3, 0.5, 0.8, 0.55
_BLUE, _ORANGE, _GREY, _INK = "#1f62a8", "#d4600a", "#9aa3ad", "#1c2430"
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",  # The browser draws the text, in any script.
    "svg.hashsalt": "deepc",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": _GREY,
    "axes.grid": True,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.xmargin": 0.01,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8ebef",
    "legend.frameon": False,
    "lines.linewidth": 1.1,
}

Plot = Callable[[Figure, Library, Sequence[Recording]], None]


def svg(plot: Plot, library: Library, recordings: Sequence[Recording]) -> str:
    text = io.StringIO()
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # About glyphs that only the browser needs.
        figure = Figure()
        plot(figure, library, recordings)
        figure.savefig(text, format="svg", metadata=dict.fromkeys(("Date", "Creator")))
    return text.getvalue()


def recording(
    figure: Figure, library: Library, recordings: Sequence[Recording], starts: Sequence[float] = ()
) -> None:
    kinds = (("u", "input", _ORANGE), ("d", "disturbance", _INK), ("y", "output", _BLUE))
    panels = [
        (name, letter, index, colour)
        for letter, kind, colour in kinds
        for index, name in enumerate(_names(library, kind))
    ]
    times, ends = _times(recordings, starts), np.cumsum([len(part) for part in recordings])
    axes = _grid(figure, len(panels), 1, height=1.25)[:, 0]
    for axis, (name, letter, index, colour) in zip(axes, panels, strict=True):
        values = np.concatenate([getattr(part, letter)[:, index] for part in recordings])
        shown = _extremes(values)
        style = "steps-post" if letter == "u" and len(shown) == len(values) else "default"
        gaps = np.searchsorted(shown, ends[:-1])
        line = (np.insert(part[shown], gaps, np.nan) for part in (times, values))
        axis.plot(*line, color=colour, drawstyle=style, linewidth=0.9)
        axis.axvspan(times[int(TRAINING_SHARE * len(times))], times[-1], color="#f1f3f6")
        axis.set(title=name, xlim=(times[0], times[-1]))
    axes[-1].set_xlabel("recorded time (s)")


def schedule(figure: Figure, library: Library, recordings: Sequence[Recording]) -> None:
    """Draw the samples along the signal, and for each input, the output that it moves most."""
    assert library.schedule is not None
    along, inputs = library.schedule, _names(library, "input")[:4]
    figure.set_size_inches(_WIDTH, 4.8)
    margins = {"left": _BESIDE / _WIDTH, "right": 0.99, "bottom": 0.1, "top": 0.97}
    grid = figure.add_gridspec(2, len(inputs), hspace=0.5, wspace=0.35, **margins)
    top = figure.add_subplot(grid[0, :])
    top.hist(np.concatenate([course(run, along.signal) for run in recordings]), 60, color=_GREY)
    shades = matplotlib.cm.Blues(np.linspace(1, 0.35, len(along.points))[::-1])
    top.scatter(along.points, [0] * len(along.points), 60, shades, zorder=3, clip_on=False)
    for edge in along.edges:
        top.axvline(edge, color=_INK, linewidth=0.8)
    for low, high in thin_parts(along, recordings):
        top.axvspan(low, high, color=_ORANGE, alpha=0.15, linewidth=0)
    top.set(xlabel=_plain(along.name), ylabel="samples")
    responses = np.array([step_response(each) for each in along.libraries])
    outputs = _names(library, "output")
    spread = library.scaling.spread[library.layout.kinds[2]]
    moved = (np.abs(responses).max(axis=(0, 1)) / spread[:, None])[: len(outputs)].argmax(axis=0)
    seconds = library.dt * (library.paired + np.arange(library.horizon))
    for column, (name, row) in enumerate(zip(inputs, moved, strict=False)):
        axis = figure.add_subplot(grid[1, column], xlabel="time after the step (s)")
        for response, shade in zip(responses, shades, strict=True):
            axis.plot(seconds, response[:, row, column], color=shade)
        axis.set_title(
            " \u2192 ".join(_shortened(x, 40 // len(inputs)) for x in (name, outputs[row]))
        )


def singular_values(figure: Figure, library: Library, recordings: Sequence[Recording]) -> None:
    values, rank = library.singular_values, library.rank
    values = np.maximum(values, 1e-17 * values[0])
    number = np.arange(1, len(values) + 1)
    axis = _grid(figure, 1, 1, height=2.6)[0, 0]
    axis.semilogy(number[:rank], values[:rank], ".", color=_BLUE, label="kept")
    if rank < len(values):
        axis.semilogy(number[rank:], values[rank:], ".", color=_GREY, label="left out")
    axis.axvline(rank + 0.5, color=_ORANGE, linestyle="--", label=f"rank {rank}")
    axis.set(xlabel="direction", title="singular value")
    axis.legend(loc="lower left")


def prediction(figure: Figure, library: Library, recordings: Sequence[Recording]) -> None:
    horizon, names = library.horizon, _names(library, "output")
    measured, predicted = (
        part[::horizon][:40]
        for part in held_out(library, recordings, library.predictor.offset_free)
    )
    times = library.dt * np.arange(len(measured) * horizon).reshape(-1, horizon)
    axes = _grid(figure, len(names), 1, height=1.9)[:, 0]
    for index, (axis, name) in enumerate(zip(axes, names, strict=True)):
        truth = axis.plot(times.T, measured[..., index].T, color=_BLUE)[:1]
        guesses = axis.plot(times.T, predicted[..., index].T, ".-", color=_ORANGE, markevery=[0])
        axis.set_title(name)
    figure.legend(truth + guesses[:1], ["measured", "predicted"], loc="upper right", ncol=2)
    axes[-1].set_xlabel("held-out time (s)")


def step_responses(figure: Figure, library: Library, recordings: Sequence[Recording]) -> None:
    inputs, outputs = _names(library, "input"), _names(library, "output")
    with np.errstate(all="ignore"):
        response = step_response(library, 2 * library.horizon)
        error = step_response_error(library, recordings, len(response))
    lead = ((int(library.paired), 0), (0, 0), (0, 0))  # Paired, the first row is a tick later.
    response, error = np.pad(response, lead), np.pad(error, lead)
    seconds = library.dt * np.arange(len(response))
    axes = _grid(figure, len(outputs), len(inputs), height=1.9)
    # No panel is magnified so far that a faint cross-coupling looks like a main effect.
    spread = library.scaling.spread[: library.m]
    least = 0.5 * np.max(np.abs(response) * spread, axis=(0, 2))[:, None] / spread
    room = 90 // len(inputs)
    for (row, column), axis in np.ndenumerate(axes):
        axis.axhline(0, color=_GREY, linewidth=0.8)
        axis.axvline(library.horizon * library.dt, color=_GREY, linestyle="--")
        curve, band = response[:, row, column], 2 * error[:, row, column]
        axis.fill_between(seconds, curve - band, curve + band, color=_BLUE, alpha=0.18, linewidth=0)
        axis.plot(seconds, curve, color=_BLUE)
        axis.update_datalim([(0, -0.5 * least[row, column]), (0, 0.5 * least[row, column])])
        cause, effect = (_shortened(name, room) for name in (inputs[column], outputs[row]))
        parting = " " if len(cause + effect) < room else "\n"
        axis.set_title(f"{cause}{parting}\u2192 {effect}")
    for axis in axes[-1]:
        axis.set_xlabel("time after the step (s)" if len(inputs) < 5 else "s")


def _times(recordings: Sequence[Recording], starts: Sequence[float]) -> Array:
    """Return each sample's time. A gap that is not known, or is very long, is drawn short."""
    dt, lengths = recordings[0].dt, np.array([len(part) for part in recordings])
    longest = dt * lengths.sum() / 4
    gaps = np.diff(starts) - dt * lengths[:-1] if len(starts) == len(lengths) else 0 * lengths[1:]
    gaps = np.where(gaps > 0, np.minimum(gaps, longest), longest / max(10, len(lengths)))
    return dt * np.arange(lengths.sum()) + np.repeat(np.r_[0, np.cumsum(gaps)], lengths)


def _grid(figure: Figure, rows: int, columns: int, height: float) -> np.ndarray:
    """Return panels with fixed margins. To fit those to the text takes longer than to draw it."""
    whole = _BELOW + height * rows
    figure.set_size_inches(_WIDTH, whole)
    above = _ABOVE if columns == 1 else 1.5 * _ABOVE  # A narrow panel's title may have two lines.
    margins = {
        "left": _BESIDE / _WIDTH,
        "right": 0.99,
        "bottom": _BELOW / whole,
        "top": 1 - above / whole,
        "wspace": _BETWEEN / ((_WIDTH - _BESIDE) / columns - _BETWEEN),
        "hspace": above / (height - above),
    }
    axes = np.asarray(figure.subplots(rows, columns, squeeze=False, gridspec_kw=margins))
    for axis in axes.flat:  # A label with no place measures every tick, even if it is empty.
        axis.yaxis.set_label_coords(0, 0.5)
    for axis in axes[:-1].flat:
        axis.xaxis.set_label_coords(0.5, 0)
        axis.tick_params(labelbottom=False)
    return axes


def _names(library: Library, kind: str) -> list[str]:
    count = {"input": library.m, "output": library.p, "disturbance": library.q}[kind]
    return list(map(_plain, labels(getattr(library, f"{kind}_names"), count, kind)[:MOST_SIGNALS]))


def _plain(name: str) -> str:
    """Return a name that matplotlib draws as it is: between dollars, it would see a formula."""
    printable = "".join(c if c.isprintable() else "\ufffd" for c in name)
    return _shortened(printable.replace("$", r"\$"), 90)


def _shortened(name: str, most: int) -> str:
    """Cut a name's start, since paths differ at their ends. An escaped dollar stays whole."""
    tail = name[-most:]
    return name if len(name) <= most else "\u2026" + tail.removeprefix("$")


def _extremes(values: Array) -> np.ndarray:
    """Return the indices of few enough samples to draw, with every peak among them."""
    size = len(values) // _POINTS
    if size < 3:
        return np.arange(len(values))
    starts = np.arange(0, len(values), size)
    blocks = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    return np.unique([starts + blocks.argmin(axis=1), starts + blocks.argmax(axis=1)])
