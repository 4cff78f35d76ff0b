"""Tables of samples: time first, then one column a channel, with x_re and x_im for a complex one."""

import csv
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver_adapters.errors import InputError
from solver_adapters.protocol import Channel, Job
from solver_adapters.sampling import even_interval
from solver_adapters.text import decode, format_csv, number

_COMMENT_MARKS = "#%!"
_TIME_UNIT = re.compile(r"[\s_/(\[]([munpf\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}])s[)\]]?$")
_TIME_NAME = re.compile(r"(t|time)([\W_]|$)", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?[\d.,]+([eEdD][+-]?\d+)?")
_PREFIXES = {"m": 1e-3, "n": 1e-9, "p": 1e-12, "f": 1e-15}
# The separator, and the decimal mark that goes with it. A space stands for any white space.
_DIALECTS = ((";", "."), ("\t", "."), (",", "."), ("|", "."), (" ", "."))
_DECIMAL_COMMA_DIALECTS = ((";", ","), ("\t", ","), (" ", ","))

Line = tuple[int, str]
Dialect = tuple[str, str]


def read_table(path: Path) -> tuple[Job, NDArray[Any]]:
    try:
        text = decode(path.read_bytes())
    except OSError as problem:
        raise InputError(f"cannot read {path}: {problem.strerror}") from problem
    lines = [(count, line) for count, line in enumerate(text.splitlines(), 1) if line.strip(' \t,;"\x1a')]
    first, dialect = _find_samples(lines, path)
    values, warnings = _read_rows(lines[first:], dialect, path, closed=text.endswith(("\n", "\r")))
    names = _header(lines[:first], dialect, values.shape[1], path)

    unit = _TIME_UNIT.search(names[0])
    times = values[:, 0] * (_PREFIXES.get(unit[1], 1e-6) if unit else 1)
    interval = even_interval(times, str(path))
    columns = _join_complex(names[1:], values[:, 1:], path)
    samples = np.column_stack(list(columns.values()))
    channels = [Channel(name, float(times[0])) for name in columns]
    return Job(path.stem, channels, interval, is_complex=bool(np.iscomplexobj(samples)), warnings=warnings), samples


def format_table(job: Job, samples: NDArray[Any]) -> bytes:
    """The times are the first channel's."""
    times = job.channels[0].start + job.interval * np.arange(len(samples))
    return format_csv("t", times, [channel.name for channel in job.channels], samples)


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return re.findall(r'"[^"]*"|\S+', line) if '"' in line else line.split()
    line = line.rstrip().rstrip(separator)
    return next(csv.reader([line], delimiter=separator)) if '"' in line else line.split(separator)


def _numbers(line: str, dialect: Dialect) -> list[float]:
    separator, mark = dialect
    if mark == "," and re.search(r"\.\d{3}(?![\deE])", line):
        raise ValueError("among decimal commas, a point before three digits could be a thousands mark")
    return [number(cell.replace(mark, ".").strip('" ')) for cell in _cells(line, separator)]


def _is_row(line: str, dialect: Dialect) -> bool:
    try:
        return len(_numbers(line, dialect)) >= 2
    except (ValueError, csv.Error):
        return False


def _find_samples(lines: list[Line], path: Path) -> tuple[int, Dialect]:
    """The first row of numbers, and the dialect that reads most of the rows near it and across the file."""
    dialects = _DIALECTS + _DECIMAL_COMMA_DIALECTS
    for index, (_, line) in enumerate(lines[:1000]):
        if fitting := [dialect for dialect in dialects if _is_row(line, dialect)]:
            sample = lines[index :: len(lines) // 50 + 1]
            return index, max(fitting, key=lambda dialect: sum(_is_row(other, dialect) for _, other in sample))
    raise InputError(
        f"{path} has no rows of numbers: a table needs a column of times, then samples, and no text columns"
    )


def _read_rows(lines: list[Line], dialect: Dialect, path: Path, *, closed: bool) -> tuple[NDArray[Any], list[str]]:
    """Without a final newline, a last row that is short or unreadable was cut off."""
    width = len(_numbers(lines[0][1], dialect))
    rows, count = np.empty((len(lines), width)), 0
    for place, line in lines:
        if line.lstrip()[0] in _COMMENT_MARKS:
            continue
        try:
            row = _numbers(line, dialect)
            if len(row) != width:
                raise ValueError(f"{len(row)} values where the first row has {width}")
        except (ValueError, csv.Error) as problem:
            if place == lines[-1][0] and not closed:
                return rows[:count], [f"the last row of {path.name} is cut off, and was left out"]
            raise InputError(f"{path}, line {place}: {problem}: {line.strip()[:60]!r}") from problem
        rows[count], count = row, count + 1
    return rows[:count], []


def _header(lines: list[Line], dialect: Dialect, width: int, path: Path) -> list[str]:
    """The nearest line above the samples with one name a column."""
    for place, line in reversed(lines):
        names = [cell.strip().strip('"') for cell in _cells(line.strip().lstrip(_COMMENT_MARKS), dialect[0])]
        is_comment = line.lstrip()[0] in _COMMENT_MARKS
        is_number = [bool(_NUMBER.fullmatch(name)) for name in names]
        is_header = is_comment or _TIME_NAME.match(names[0])
        if len(names) > 1 and not is_header and (is_number[0] or (len(names) == width and all(is_number[1:]))):
            raise InputError(f"{path}, line {place}: a row with a value that is no number: {line.strip()[:60]!r}")
        if dialect[0] == " ":
            # A unit in brackets belongs to the name before it.
            names = re.split(r"\s+(?![(\[])", " ".join(names)) if len(names) > width else names
        if len(names) == width and all(names[1:]):
            return names
        if len(names) > 1 and not is_comment and _TIME_NAME.match(names[0]):
            raise InputError(f"{path}, line {place}: the header has {len(names)} names for {width} columns")
    return ["t", *(f"x{column}" for column in range(1, width))]


def _join_complex(names: list[str], values: NDArray[Any], path: Path) -> dict[str, NDArray[Any]]:
    columns = dict(zip(names, values.T, strict=True))
    joined = {}
    for name, column in columns.items():
        stem, suffix = name[:-3], name[-3:].lower()
        partner = next(
            (other for other in columns if other[:-3] == stem and {suffix, other[-3:].lower()} == {"_re", "_im"}), None
        )
        if partner is None:
            joined[name] = column
        elif suffix == "_re":
            joined[stem] = column + 1j * columns[partner]
    if len(columns) < len(names) or sum(1 + np.iscomplexobj(column) for column in joined.values()) < len(names):
        raise InputError(f"{path}: two columns have the same name: {', '.join(names)}")
    return joined
