"""From named columns to a job: which one is the time, in what unit, and which pairs are complex."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver_adapters.errors import InputError
from solver_adapters.protocol import Channel, Job
from solver_adapters.sampling import even_interval

_SECONDS = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_MICRO = ("micro", "\N{MICRO SIGN}", "\N{GREEK SMALL LETTER MU}")
_TIME_WORD = "(?:t|times?|zeit|temps|tiempo|tempo)"
_UNIT = rf"(milli|nano|pico|femto|{'|'.join(_MICRO)}|[munpf]|)s(?:ec(?:ond)?s?)?"
_BEFORE_UNIT = r"[\s_/,(\[]+(?:in[ _])?"
_ENDS_IN_UNIT = re.compile(rf"(?:^|^time(?!s$)|[\s_/(\[]){_UNIT}\s*[)\]]?$", re.IGNORECASE)
_SCALE_FACTOR = re.compile(r"(?<![\w.])(1e|10\s*(\^|\*\*)\W?)[+-]?\d", re.IGNORECASE)
TIME_NAME = re.compile(rf"{_TIME_WORD}(?:{_BEFORE_UNIT}{_UNIT}\s*[)\]]?|\s*[(\[].*[)\]])?", re.IGNORECASE)
TIME_UNIT = re.compile(rf"[(\[]?{_UNIT}[)\]]?", re.IGNORECASE)
TIME_IN_UNIT = re.compile(rf"\b{_TIME_WORD}(?: units?\s*[:=]?)?{_BEFORE_UNIT}{_UNIT}\b", re.IGNORECASE)

_PART = r"(?P<part>re|im|real|imag)"
_PART_NAMES = [
    re.compile(pattern, re.IGNORECASE | re.DOTALL)
    for pattern in (
        r"(?P<stem>.*)_(?P<part>re|im)",
        rf"(?P<stem>.+?)[_ .][(\[]?{_PART}[)\]]?(\s*[(\[][^(\[]*[)\]])?",
        rf"{_PART}\s*[(\[{{](?P<stem>.+)[)\]}}]",
        rf"{_PART}(?:[_ ](?P<stem>.+))?",
    )
]

Column = NDArray[Any]


@dataclass(frozen=True)
class Table:
    """Columns of numbers. A name is empty where the file gives none. `lines` has each row's line in a text file."""

    names: list[str]
    columns: list[Column]
    lines: Sequence[int] = ()
    warnings: list[str] = field(default_factory=list)


def as_job(table: Table, path: Path) -> tuple[Job, NDArray[Any]]:
    time, warnings = _time_column(table, path)
    title, times = table.names[time], table.columns[time]
    if np.iscomplexobj(times) and times.imag.any():
        raise InputError(f"{path}: column {time + 1} is complex, so it cannot be the time")
    if _SCALE_FACTOR.search(title):
        raise InputError(f"{path}: the factor in {title!r} can be read both ways: write a unit, as in 't (ns)'")
    times = times.real * seconds_in(title)
    interval = even_interval(times, str(path), table.lines)
    kept = [k for k, column in enumerate(table.columns) if k > time or (k < time and not counts_rows(column))]
    if not kept:
        raise InputError(f"{path} has times, but no column of samples")
    names = [table.names[k] or f"x{count}" for count, k in enumerate(kept, 1)]
    signals = _join_complex(names, [table.columns[k] for k in kept], path)
    lone = [name for name in signals if name in names and _PART_NAMES[0].fullmatch(name)]
    warnings += [f"{name} in {path.name} lacks its other part, and was read as a channel of its own" for name in lone]
    samples = np.column_stack(list(signals.values()))
    channels = [Channel(name, float(times[0])) for name in signals]
    is_complex = bool(np.iscomplexobj(samples))
    return Job(path.stem, channels, interval, is_complex=is_complex, warnings=table.warnings + warnings), samples


def seconds_in(title: str) -> float:
    """The unit that ends a column's title, or 1."""
    unit = _ENDS_IN_UNIT.search(title)
    prefix = unit[1].lower() if unit else ""
    return 1e-6 if prefix in _MICRO else _SECONDS[prefix[:1]]


def counts_rows(column: Column) -> bool:
    return bool(column[0] in (0, 1) and np.array_equal(column, column[0] + np.arange(len(column))))


def is_ramp(column: Column) -> bool:
    """Whether the values rise evenly, as times do and signals do not."""
    try:
        even_interval(column.real, "")
    except InputError:
        return False
    return True


def _time_column(table: Table, path: Path) -> tuple[int, list[str]]:
    """The first one, unless the header names another, or the first only numbers the rows."""
    if TIME_NAME.fullmatch(table.names[0]):
        return 0, []
    for index, (name, column) in enumerate(zip(table.names, table.columns, strict=True)):
        # T is as often a transmission or a temperature.
        if TIME_NAME.fullmatch(name) and (name[:2].strip() != "T" or (len(column) > 2 and is_ramp(column))):
            return index, []
    first, second, *others = table.columns
    if others and len(first) >= 8 and counts_rows(first) and is_ramp(second):
        return 1, [f"the first column of {path.name} numbers the rows, so the second was taken as the time"]
    return 0, []


def _join_complex(names: list[str], columns: list[Column], path: Path) -> dict[str, Column]:
    parts = [_part(name) for name in names]
    by_part = dict(zip(parts, columns, strict=True))
    joined = []
    for name, (stem, part), column in zip(names, parts, columns, strict=True):
        if (stem, "re") not in by_part or (stem, "im") not in by_part or not part:
            joined.append((name, column))
        elif part == "re":
            # Adding 1j times an infinite part would make the other one NaN.
            pair = np.column_stack([column.real, by_part[stem, "im"].real])
            joined.append((stem, pair.view(complex)[:, 0]))
    if len(by_part) < len(names) or len(dict(joined)) < len(joined):
        raise InputError(f"{path}: two columns have the same name: {', '.join(map(repr, names))}")
    return dict(joined)


def _part(name: str) -> tuple[str, str]:
    """The channel's name, and "re", "im" or nothing."""
    for pattern in _PART_NAMES:
        if match := pattern.fullmatch(name):
            return match["stem"] or "x", match["part"][:2].lower()
    return name, ""
