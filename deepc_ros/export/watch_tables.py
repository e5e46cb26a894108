"""The tables of `c/deepc_supervisor.c`: the sizes by which the Python loop judges this robot."""

from __future__ import annotations

import math

import numpy as np

from deepc_ros.arrays import Array
from deepc_ros.config import Config
from deepc_ros.control.controller import Controller
from deepc_ros.export import literals
from deepc_ros.export.tables import LARGEST, Tables, in_blocks, parameter_map
from deepc_ros.library.drift import main_inputs
from deepc_ros.library.library import Library
from deepc_ros.library.load_observer import LoadObserver
from deepc_ros.runtime.rest import Rest
from deepc_ros.runtime.supervision.supervisor import Supervisor
from deepc_ros.runtime.supervision.thresholds import Recorded, Thresholds

_EDGE = 0.005  # Of an input's range. A command this near to a limit is at it.
_FAR, _USUAL = (
    3.0,
    4.0,
)  # The least leap, in spreads and usual changes, for a tolerance of a spread.


def waits(config: Config, library: Library) -> tuple[int, int]:
    """Return the samples for which a leap is left out: of any output, and of a speed that drops."""
    short = math.ceil(config["safety.ride_ticks"] / library.period)
    return short, max(short, min(int(config.timeout / library.dt), library.past - 2))


def watch_tables(config: Config, controller: Controller, tables: Tables) -> str:
    """Return them as C."""
    library, real = controller.library, tables.real
    supervisor, recorded = Supervisor(config, controller), Recorded(library)
    observer = supervisor.observer
    assert isinstance(observer, LoadObserver)
    limits, rest = (
        Thresholds(config, controller, recorded, observer),
        Rest(config, library, supervisor),
    )
    centre, scale = tables.signals.T
    m, p, rests = library.m, library.p, np.isfinite(rest.values)
    moved, sign = np.transpose(limits.moves)
    edge = _EDGE * np.array(config.input_spans)
    sizes = (
        limits.tolerance,
        limits.overload,
        observer.noise,
        edge,
        tables.inputs[:, -1],
        rest.driven,
    )
    inputs = np.transpose([centre[:m], scale[:m], *sizes, sign])

    spread, change = np.transpose(supervisor.leaps.sizes)
    leaps = limits.leap_scale * np.c_[_USUAL * change, _FAR * spread]
    resting = np.ones((2, p))
    resting[0, rests], resting[1, rests] = rest.still, rest.braked_to
    rests_at = np.nan_to_num(limits.rests_at, nan=LARGEST)
    outputs = np.c_[centre[m : m + p], spread, recorded.paces, leaps, supervisor.leaps.small]
    intervals = np.ceil(np.broadcast_to(recorded.intervals, p))

    short_wait, long_wait = waits(config, library)
    constants = {
        "SUPERVISES": supervisor.enabled,
        "MAY_REST": bool(rest.is_possible),
        "RESTS_WHOLLY": rest.is_whole,
        "LOOK": rest.look,
        "PERIOD": recorded.period,
        "SHORT_WAIT": short_wait,
        "LONG_WAIT": long_wait,
    }
    matrices = _observer(library, observer, tables) | _prediction(tables)
    return "\n\n".join(
        [
            literals.defines(constants),
            literals.structs(
                "Input inputs[]", inputs, np.c_[moved, limits.patience, rest.inputs], real
            ),
            literals.structs(
                "Output outputs[]",
                np.c_[outputs, rests_at, resting.T],
                np.c_[rests, recorded.drifts, intervals],
                real,
            ),
            literals.array("int main_inputs[]", map(str, main_inputs(library))),
            *(literals.matrix(name, rows, real) for name, rows in matrices.items()),
        ]
    )


def watch_bytes(tables: Tables) -> int:
    """Return their size."""
    m, p = tables.m, tables.p
    numbers = (2 * m + p) * tables.gain.shape[1] + (m + p) * (p + 1) + m * p + 12 * m + 13 * p
    return tables.real().itemsize * numbers


def _observer(library: Library, observer: LoadObserver, tables: Tables) -> dict[str, Array]:
    """Return the parts of `LoadObserver.matrix`. The level and the place need only the newest y."""
    m, p, (centre, scale) = library.m, library.p, tables.signals.T
    on_x = observer.matrix @ parameter_map(library, centre, scale)
    newest = (tables.window - 1) * len(centre) + m + np.arange(p)
    on_y = np.c_[on_x[2 * m :, newest] * scale[m : m + p], on_x[2 * m :, -1]]
    return {
        "observer": np.array([in_blocks(row) for row in on_x[: 2 * m]]),
        "level": on_y[:m],
        "place": on_y[m:],
    }


def _prediction(tables: Tables) -> dict[str, Array]:
    """Return the rows for: next y - newest y = prediction x + response (u - its mean)."""
    m, p, (centre, scale) = tables.m, tables.p, tables.signals.T
    on_x, response = np.hsplit(tables.next_output.copy(), [-m])
    newest = (tables.window - 1) * len(centre) + m + np.arange(p)
    on_x[np.arange(p), newest] -= 1 / scale[m : m + p]
    on_x[:, -1] += response @ centre[:m] - centre[m : m + p]
    return {"prediction": np.array([in_blocks(row) for row in on_x]), "response": response}
