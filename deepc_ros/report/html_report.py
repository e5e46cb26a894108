"""One self-contained HTML page that shows whether a library will work."""

from __future__ import annotations

import base64
import contextlib
import functools
import math
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

from deepc_ros.data.recording import Recording
from deepc_ros.files import PathLike, write_safely
from deepc_ros.library.judgement import Fit, percent
from deepc_ros.library.library import Library
from deepc_ros.library.partition import parts
from deepc_ros.readers.reading import Reading
from deepc_ros.report.forecast import Forecast
from deepc_ros.report.verdict import Verdict

_START = '<!doctype html>\n<html lang="en">\n<meta name="generator" content="deepc_ros">\n'
_HEAD = """<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>DeePC library report</title>
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff;
       max-width: 58rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem; margin-bottom: 0 }
h2 { font-size: 1.15rem; margin: 2.2rem 0 .2rem }
p.hint { color: #566170; margin: .2rem 0 .8rem }
img { width: 100% }
ul { padding-left: 1.2rem; margin: .5rem 0 }
li { margin: .25rem 0 }
.verdict { border-left: 5px solid; border-radius: 4px; padding: .7rem 1.1rem; margin-top: 1.2rem }
.verdict h2 { margin: 0 }
.good { border-color: #1d7f45; background: #edf8f1 }
.assumed { border-color: #a88400; background: #fdf9e3 }
.poor { border-color: #c25606; background: #fdf3e7 }
table { border-collapse: collapse; width: 100% }
th, td { text-align: left; vertical-align: top; padding: .3rem 1rem .3rem 0;
         border-bottom: 1px solid #e3e7ec }
th { font-weight: 600; min-width: 7.5rem }
td.fit { white-space: nowrap; text-align: right; width: 4rem }
td.bar { width: 45%; vertical-align: middle; padding-right: 0 }
td.bar div { height: .6rem; border-radius: .3rem; background: #e3e7ec; overflow: hidden }
td.bar div div { background: #1f62a8 }
</style>
"""
_SCHEDULE = (
    "Above, how many samples there are along the signal. Each library is made from those between "
    "two lines, and stands at a dot. A wide part with too few is shaded. Below, each library's "
    "response to a step of each input, from light to dark along the signal."
)
_FIT = (
    "100 % is exact; 0 % is no better than guessing the mean. A robot that settles is judged over "
    "the whole horizon. Any other is judged over its first tenth, as feedback corrects the rest."
)
_FIGURES = (
    (
        "prediction",
        "Prediction against measurement",
        "From each dot, the library predicts a whole horizon of data that it has not seen, "
        "knowing only the past and the inputs.",
    ),
    (
        "step_responses",
        "Predicted step responses",
        "What each output does after one input rises by 1, in your units. Check the signs and "
        "the speeds against what you know of the robot. The dashed line is the horizon. "
        "The band is two standard errors, from leaving out each quarter of the data in turn.",
    ),
    (
        "recording",
        "Recording",
        "Inputs are orange and outputs blue. The shaded quarter is held out to measure the fit. "
        "Gaps are left empty, and a long one is shortened.",
    ),
    (
        "singular_values",
        "Singular values",
        "The strength of each direction in the data. A flat floor on the right is noise.",
    ),
)


def write_report(
    path: PathLike,
    library: Library,
    recordings: Sequence[Recording],
    verdict: Verdict,
    notes: Sequence[str] = (),
    predicted: Forecast | None = None,
    reading: Reading | None = None,
) -> None:
    """Write the page. Without matplotlib it has no figures. `notes` say how the data were read."""
    reading, verdict = reading or Reading(), verdict.with_loop(predicted) if predicted else verdict
    recordings = library.in_samples(recordings)
    settings = (line.partition(": ") for line in library.describe())
    rows = (
        f"<tr><th>{escape(name)}</th><td>{escape(text)}</td></tr>" for name, _, text in settings
    )
    origin = [*reading.sources, *(note for note in notes if note not in reading.assumptions)]
    sections = [
        _START + _HEAD,
        "<h1>DeePC library report</h1>",
        _hint(f"{library.samples:,} samples at {1 / library.dt:.4g} Hz"),
        *_assumptions(reading.assumptions),
        f'<section class="verdict {"good" if verdict.good else "poor"}">',
        f"<h2>{escape(verdict.summary)}</h2>{_list(a.text for a in verdict.advice)}</section>",
        f"<h2>How the data were read</h2>{_list(origin)}" if origin else "",
        *(_closed_loop(predicted) if predicted else ()),
        "<h2>Fit on held-out data</h2>",
        _hint(_FIT),
        f"<table>{''.join(map(_fit_row, verdict.outputs, verdict.judged_fits))}</table>",
        *_figures(library, recordings, reading.starts, not math.isnan(verdict.fit_percent[0])),
        f"<h2>Settings</h2><table>{''.join(rows)}</table>",
        "</html>\n",
    ]
    page = "\n".join(sections).encode("utf-8", "replace").decode()
    write_safely(path, page, keep=not _is_report(Path(path).expanduser()))


def _assumptions(assumptions: Sequence[str]) -> Iterable[str]:
    if assumptions:
        title = "The period is assumed. Check it."
        yield f'<section class="verdict assumed"><h2>{title}</h2>{_list(assumptions)}</section>'


def _closed_loop(predicted: Forecast) -> Iterable[str]:
    yield "<h2>The closed loop</h2>"
    yield _hint("Predicted from these data, for moves that reach no limit.")
    if warnings := predicted.warnings():
        yield f'<section class="verdict poor">{_list(warnings)}</section>'
    yield _list(predicted.lines())


def _figures(
    library: Library, recordings: Sequence[Recording], starts: Sequence[float], tested: bool
) -> Iterable[str]:
    try:
        from deepc_ros.report import plots
    except ImportError:
        yield "<h2>Figures</h2>"
        yield _hint("They need matplotlib. Install it, and run deepc build on the recording.")
        return

    def figure(title: str, hint: str, plot: plots.Plot, *data: Any) -> str:
        image = base64.b64encode(plots.svg(plot, *data).encode()).decode()
        return f'{_hint(hint)}<img alt="{title}" src="data:image/svg+xml;base64,{image}">'

    acted = library.quirks.as_acted(recordings)
    one, note = (library, acted), ""
    if schedule := library.schedule:
        yield f"<h2>Schedule</h2>{figure('Schedule', _SCHEDULE, plots.schedule, *one)}"
        middle = len(schedule.points) // 2
        one = schedule.libraries[middle], parts(acted, schedule.signal, schedule.edges)[middle]
        note = f" This is the library at {schedule.name} = {schedule.points[middle]:.4g}."
    for name, title, hint in _FIGURES:
        yield f"<h2>{title}</h2>"
        if name == "prediction" and not tested:
            yield _hint("The data are too short to hold any out.")
            continue
        if name == "recording":
            whole = functools.partial(plots.recording, starts=starts)
            yield figure(title, hint, whole, library, recordings)
        else:
            yield figure(title, hint + note, getattr(plots, name), *one)
    if max(library.m, library.p, library.q) > plots.MOST_SIGNALS:
        yield _hint(f"The figures show the first {plots.MOST_SIGNALS} signals of each kind.")


def _fit_row(name: str, fit: Fit) -> str:
    bar = f'<div><div style="width: {fit.percent if fit.percent > 0 else 0:.0f}%"></div></div>'
    cells = f'<td class="fit">{percent(fit.percent)}</td><td class="bar">{bar}</td>'
    return f"<tr><th>{escape(name)}{' (first tenth)' * fit.early}</th>{cells}</tr>"


def _hint(text: str) -> str:
    return f'<p class="hint">{escape(text)}</p>'


def _list(items: Iterable[str]) -> str:
    entries = "".join(f"<li>{escape(item)}</li>" for item in items)
    return entries and f"<ul>{entries}</ul>"


def _is_report(path: Path) -> bool:
    """An earlier report can be made again, so only other files are worth a backup."""
    with contextlib.suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(len(_START)) == _START.encode()
    return False
