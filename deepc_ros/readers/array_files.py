"""MATLAB and NumPy files, as tables whose columns are their variables. Nothing is unpickled."""

from __future__ import annotations

import contextlib
import itertools
import math
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from deepc_ros.errors import DataError, DeepcError
from deepc_ros.readers import size_limits
from deepc_ros.readers.table import titles
from deepc_ros.readers.table.clock import is_about_time
from deepc_ros.readers.table.table import Table

_TIME = re.compile(r"(^|\.)(t|tout|times?|timestamps?)(_s|_sec)?$", re.IGNORECASE)
_OWN = re.compile(r"__\w+__$")  # What SciPy adds.
_TOO_LARGE = "it does not fit in memory, and a struct or a file with objects is read whole"


def is_array_file(path: Path, start: bytes) -> bool:
    is_npz = start.startswith(b"PK") and (b".npy" in start or path.suffix.lower() == ".npz")
    return is_npz or _is_matlab(path, start) or start.startswith(b"\x93NUMPY")


def _is_matlab(path: Path, start: bytes) -> bool:
    is_version_4 = path.suffix.lower() == ".mat" and b"\0" in start[:4]
    return is_version_4 or start.startswith((b"MATLAB 5", b"MATLAB 7"))


def as_table(path: Path, start: bytes, wanted: Sequence[str]) -> Table:
    """Return the `wanted` variables and their time as a table. Time runs along the longer axis.

    A matrix `y` gives the columns `y[0]`, `y[1]` and so on. Single numbers, such as `Ts`, go above.
    """
    variables = {n: v for n, v in _variables(path, start, wanted).items() if not _OWN.match(n)}
    arrays = {name: np.squeeze(array) for name, array in _numeric(variables)}
    asked = [re.sub(r"\[\d+\]$", "", n) for w in wanted for n in (w, w.rpartition(":")[2])]
    chosen = [list(arrays)[i] for name in asked for i in titles.matches(name, [list(arrays)])]
    if chosen:  # Another struct may have another clock.
        arrays = {n: a for n, a in arrays.items() if any(_is_beside(n, each) for each in chosen)}
    scalars = sorted((n for n in arrays if not arrays[n].ndim), key=lambda n: -n.count("."))
    matrices = {
        name: array.reshape(len(array), -1) if array.shape[0] >= array.shape[-1] else array.T
        for name, array in arrays.items()
        if array.ndim in (1, 2) and array.size
    }
    chosen = [name for name in chosen if name in matrices]
    matrices = _joined(matrices, chosen) or matrices
    if len({len(matrices[name]) for name in chosen}) > 1:
        lengths = ", ".join(f"{name} has {len(matrices[name])}" for name in dict.fromkeys(chosen))
        raise DataError(f"{path}: {lengths} samples. Choose variables of one length.")
    counts = Counter(len(matrices[name]) for name in chosen or matrices)
    rows = max(counts, key=lambda length: length * counts[length], default=0)
    size_limits.check_samples(rows, f"samples in {path}")
    columns = {
        f"{name}[{index}]" if matrix.shape[1] > 1 else name: column
        for name, matrix in matrices.items()
        if len(matrix) == rows
        for index, column in enumerate(matrix.T)
    }
    if len(columns) < 2:
        read = [{n: v} for n, v in variables.items() if not isinstance(v, str | None)]
        plain = all(any(_numeric(variable)) for variable in read)
        cure = "put them in one file" if plain else "save them as plain arrays, not as objects"
        raise DataError(
            f"{path} holds {', '.join(variables) or 'nothing'}. Give --inputs and --outputs, as "
            f"arrays of one length. If they or their time are not found here, {cure}."
        )

    def lines() -> Iterator[str]:
        yield from (f"# {name.rpartition('.')[2]} = {arrays[name].item()}\n" for name in scalars)
        yield "\t".join(" ".join(name.replace('"', "").split()) for name in columns) + "\n"
        for first in range(0, rows, 1000):
            block = (column[first : first + 1000].tolist() for column in columns.values())
            yield from ("\t".join(map(str, row)) + "\n" for row in zip(*block, strict=True))

    table = Table(path, separator="\t", decimal=".", lines=lines)
    table.unread = [name for name, value in variables.items() if value is None]
    return table


def _is_beside(name: str, chosen: str) -> bool:
    """Say whether a variable is in no struct, or in one that holds the chosen one."""
    return chosen.startswith(name[: name.rfind(".") + 1])


def _joined(matrices: dict[str, np.ndarray], chosen: list[str]) -> dict[str, np.ndarray]:
    """Where structs have different times, give each a row at each of its own, as for topics."""
    clocks = [n for n in matrices if _TIME.search(n) and (np.diff(matrices[n], axis=0) >= 0).all()]
    own = {
        name: clock
        for clock in sorted(clocks, key=lambda clock: clock.count("."))
        for name in chosen
        if _is_beside(clock, name) and matrices[clock].shape == (len(matrices[name]), 1)
    }
    times = {clock: matrices[clock] for clock in own.values()}
    differ = len({time.tobytes() for time in times.values()}) > 1
    if not differ or {*own} != {*chosen} or {*times} & {*chosen}:  # --time chooses one for all.
        return {}
    moments = np.vstack([*times.values()])
    joined, order = {" and ".join(times): moments}, np.argsort(moments[:, 0], kind="stable")
    for name, clock in own.items():
        joined[name] = np.full((len(order), matrices[name].shape[1]), "", dtype=object)
        joined[name][np.repeat([*times], [*map(len, times.values())]) == clock] = matrices[name]
    return {name: matrix[order] for name, matrix in joined.items()}


def _variables(path: Path, start: bytes, wanted: Sequence[str]) -> Mapping[str, Any]:
    """Return every variable, with None for those that are not read."""
    if start.startswith(b"MATLAB 7.3"):
        raise DataError(f"{path} is a MATLAB 7.3 file. Save it again with save(..., '-v7').")
    try:
        if _is_matlab(path, start):
            return _matlab(path, wanted)
        if not start.startswith(b"PK"):
            array = np.load(path, allow_pickle=False)
            return {name: array[name] for name in array.dtype.names or ()} or {path.stem: array}
        with np.load(path, allow_pickle=False) as archive:
            sizes = [member.file_size / 8 for member in archive.zip.infolist()]
            variables = dict.fromkeys(archive)
            needed = _needed(archive.files, sizes, wanted)
            if 8 * np.dot(sizes, np.isin(archive.files, needed)) > size_limits.TABLE_BYTES:
                raise DataError(f"{path} unpacks to above the limit for a table. Save less in it.")
            for name in needed:
                try:
                    variables[name] = archive[name]
                except ValueError:  # A pickle.
                    variables[name] = object()
        return variables
    except DeepcError:
        raise
    except Exception as cause:  # scipy, numpy and zlib each raise their own kinds.
        why = _TOO_LARGE if isinstance(cause, MemoryError) else str(cause).rstrip(".")
        raise DataError(f"Cannot read {path}: {why}. Save the signals as plain arrays.") from cause


def _matlab(path: Path, wanted: Sequence[str]) -> Mapping[str, Any]:
    from scipy.io import loadmat, whosmat

    names, needed = [], None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # SciPy's are about objects and repeated names.
        with contextlib.suppress(TypeError):  # SciPy cannot list a file that holds an object.
            listed = whosmat(path)
            names = [name for name, _, _ in listed]
            sizes = [math.inf if k in ("struct", "cell") else math.prod(s) for _, s, k in listed]
            needed = _needed(names, sizes, wanted)
        return dict.fromkeys(names) | loadmat(path, variable_names=needed, simplify_cells=True)


def _needed(names: list[str], sizes: list[float], wanted: Sequence[str]) -> list[str]:
    """Return the chosen variables, and those with few enough numbers that may give their time."""
    numbered = any(map(str.isdigit, wanted))  # Then any variable may be a column.
    chosen = np.array([numbered or any(titles.mentions(w, n) for w in wanted) for n in names], bool)
    largest = np.nan_to_num(sizes, posinf=size_limits.SAMPLES / 8)[chosen].max(initial=0)
    timely = np.array([name == names[0] or is_about_time(name) for name in names], bool)
    return list(itertools.compress(names, chosen | (timely & np.less_equal(sizes, 8 * largest))))


def _numeric(variables: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, np.ndarray]]:
    """Yield the arrays of real numbers, also those in a struct."""
    for name, value in variables.items():
        if isinstance(value, np.ndarray) and value.dtype.names:
            value = {field: value[field] for field in value.dtype.names}
        if isinstance(value, np.ndarray) and value.dtype.kind in "mM" and value.size:
            name, value = f"{name} (s)", (value - value.flat[0]) / np.timedelta64(1, "s")
        if isinstance(value, list):  # Of structs, as Simulink's signals are.
            yield from _numeric({f"{name}[{i}]": each for i, each in enumerate(value)}, prefix)
        elif isinstance(value, Mapping):
            yield from _numeric(value, f"{prefix}{name}.")
        elif isinstance(value, np.ndarray | int | float) and np.asarray(value).dtype.kind in "biuf":
            yield prefix + name, np.asarray(value)
