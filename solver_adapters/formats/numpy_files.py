"""NumPy's .npy and .npz files. Nothing in them is ever unpickled."""

import io
import tokenize
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver_adapters.errors import InputError
from solver_adapters.formats.columns import TIME_NAME, Table, is_ramp, seconds_in

_DAMAGE = (ValueError, OSError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error, tokenize.TokenError)


def read_numpy(content: bytes, path: Path) -> Table:
    try:
        loaded = np.load(io.BytesIO(content), allow_pickle=False)
        arrays = {"": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    except _DAMAGE as problem:
        is_pickled = "allow_pickle" in str(problem)
        cause = "it holds Python objects, which are not safe to load: save arrays of numbers" if is_pickled else problem
        raise InputError(f"cannot read {path}: {' '.join(str(cause).split())}") from problem
    if not all(isinstance(array, np.ndarray) for array in arrays.values()):
        raise InputError(f"{path} is an archive or a workbook, not NumPy's: unpack it, or save the sheet as CSV")
    if len(arrays) == 1:
        (only,) = arrays.values()
        if not only.dtype.names:
            return _from_matrix(only, path)
        arrays = {name: only[name] for name in only.dtype.names}
    return _from_named(arrays, path)


def _from_matrix(matrix: NDArray[Any], path: Path) -> Table:
    """The times are the first column, or the first row as in numpy.array([t, x])."""
    if matrix.ndim != 2 or min(matrix.shape) < 2 or not _holds_numbers(matrix):
        raise InputError(
            f"{path} holds {matrix.dtype} in the shape {matrix.shape}, but a record needs its times too: "
            "save numpy.column_stack([t, x]), or numpy.savez(file, t=t, x=x)"
        )
    matrix = _double(matrix)
    # Any two rising values are evenly spaced, so the longer side is asked first.
    sides = [matrix.T, matrix] if matrix.shape[0] >= matrix.shape[1] else [matrix, matrix.T]
    columns = sides[1] if not is_ramp(sides[0][0]) and len(sides[1][0]) >= 8 and is_ramp(sides[1][0]) else sides[0]
    return Table([""] * len(columns), list(columns))


def _from_named(arrays: dict[str, NDArray[Any]], path: Path) -> Table:
    """Each array with a value for every time is a channel, or several if it has a second axis."""
    numbers = {name: _double(array).squeeze() for name, array in arrays.items() if _holds_numbers(array)}
    vectors = {name: array for name, array in numbers.items() if array.ndim == 1}
    named = sorted(filter(TIME_NAME.fullmatch, vectors), key=lambda name: not is_ramp(vectors[name]))
    times = named[:1] or [name for name, array in vectors.items() if len(array) > 2 and is_ramp(array)]
    steps = [name for name in numbers if name.lower().partition("_")[0] == "dt" and numbers[name].ndim == 0]
    if steps and not named and any(array.ndim for array in numbers.values()):
        used, title = steps[0], "t"
        length = max(max(array.shape, default=0) for array in numbers.values())
        axis = numbers[used] * seconds_in(used) * np.arange(length)
    elif len(times) == 1:
        used = times[0]
        title, axis = used, numbers[used]
    else:
        raise InputError(f"{path} does not say which array is the time: name one t, or add dt. It holds {[*arrays]}")

    table = Table([title], [axis])
    for name, array in arrays.items():
        signal = numbers.get(name, np.zeros(()))
        if name == used or not array.ndim:
            continue
        if signal.shape == axis.shape:
            table.names.append(name)
            table.columns.append(signal)
        elif signal.ndim == 2 and len(axis) in signal.shape:
            columns = signal.T if len(signal) == len(axis) else signal
            table.names.extend(f"{name}_{count}" for count in range(1, len(columns) + 1))
            table.columns.extend(columns)
        else:
            table.warnings.append(f"{name!r} in {path.name} is not one number for each time, and was left out")
    if len(table.columns) < 2:
        raise InputError(f"{path} has no array with a number for each of its {len(axis)} times")
    return table


def _holds_numbers(array: NDArray[Any]) -> bool:
    return array.dtype.kind in "iufc"


def _double(array: NDArray[Any]) -> NDArray[Any]:
    return array.astype(complex if array.dtype.kind == "c" else float)
