"""A table in a text file, as programs and spreadsheets save it."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from solver_adapters.errors import InputError
from solver_adapters.formats.cells import DIALECTS, Dialect, Line, find_layout, is_comment, spread
from solver_adapters.formats.columns import TIME_IN_UNIT, Column, Table, counts_rows, is_ramp, seconds_in
from solver_adapters.formats.header import Body, find_names, row_fault, split_lines
from solver_adapters.text import ROWS_THAT_SHOW_A_FORMAT, decode, is_cut_short

_COULD_BE_THOUSANDS = re.compile(r"\s*[+-]?[1-9]\d{0,2},\d{3}\s*")


def read_text_table(content: bytes, path: Path) -> Table:
    # A crash can leave a file padded with NULs, and DOS ends one with Ctrl-Z.
    text = decode(content).rstrip("\0\x1a")
    lines = [(place, line) for place, line in enumerate(split_lines(text), 1) if line.strip(' \t,;"\f\xa0')]
    rows = [line for line in lines if not is_comment(line[1])]
    dialect, numbered = find_layout(rows) or _refuse_without_rows(rows, path)
    rows = rows[_first_row(rows, dialect, numbered) :]
    above = [line for line in lines[: len(lines) - len(rows)] if line[0] < rows[0][0]]
    above = [line for line in above if not _is_default_header(dialect.cells(line[1]))]
    titles = {line for _, line in above}
    # Appending to a file, or printing it in pages, repeats its header.
    rows = [line for line in rows if line[1] not in titles]

    body = Body(
        dialect, numbered, width=max(len(dialect.cells(line)) for _, line in spread(rows)), may_lack_first=False
    )
    warnings = _drop_ending(rows, body, path, is_closed=text.rstrip(" \t").endswith(("\n", "\r")))
    _refuse_if_commas_are_ambiguous(rows, body, path)
    columns, labelled = _read_columns(rows, body, path)
    is_indexed = numbered[0] > 0 or (counts_rows(columns[0]) and len(columns) > 2 and is_ramp(columns[1]))
    names = find_names(above, Body(dialect, numbered, max([body.width, *(k + 1 for k in labelled)]), is_indexed), path)
    for index in sorted((labelled | {k for k, name in enumerate(names) if name}) - set(numbered)):
        name = f" ({names[index]!r})" if names[index : index + 1] not in ([], [""]) else ""
        warnings.append(f"column {index + 1}{name} of {path.name} holds no numbers, and was left out")
    names = [names[index] if names else "" for index in numbered]
    return Table(names, columns, [place for place, _ in rows], warnings + _unused_unit(above, names, path))


def _refuse_without_rows(rows: Sequence[Line], path: Path) -> tuple[Dialect, tuple[int, ...]]:
    for place, line in rows[len(rows) // 2 :][:1]:
        dialect = max(DIALECTS, key=lambda dialect: len(dialect.numbered(dialect.cells(line))))
        cells = dialect.cells(line)
        if dialect.numbered(cells) and (garbled := dialect.garbled(cells)):
            fault = row_fault(cells, Body(dialect, (cells.index(garbled[0]),), len(cells), may_lack_first=False))
            raise InputError(f"{path}, line {place}: {fault}: {line.strip()[:60]!r}")
    raise InputError(f"{path} has no rows of numbers: a table needs a column of times, and at least one of samples")


def _first_row(rows: Sequence[Line], dialect: Dialect, numbered: tuple[int, ...]) -> int:
    first = next(k for k, (_, line) in enumerate(rows) if set(numbered) <= set(dialect.numbered(dialect.cells(line))))
    cells, *following = (dialect.cells(line) for _, line in rows[first : first + 2])
    # The row 0,1,2 is a sample only if the time moves on from it.
    is_header = _is_default_header(cells) and any(re.fullmatch(r"\s*0([.,]0*)?", row[0]) for row in following)
    return first + is_header


def _is_default_header(cells: list[str]) -> bool:
    """pandas numbers the columns that have no names."""
    numbers = cells[1:] if cells[:1] == [""] else cells
    return len(numbers) > 1 and numbers == [str(count) for count in range(len(numbers))]


def _drop_ending(rows: list[Line], body: Body, path: Path, *, is_closed: bool) -> list[str]:
    """Remove a last row that was cut off, or closing words."""
    if not is_closed and len(rows) > 1 and re.search(r"\d", rows[-1][1]) and _is_cut_off(rows, body):
        rows.pop()
        return [f"the last row of {path.name} is cut off, and was left out"]
    warnings = []
    while not re.search(r"\d", rows[-1][1]) and not body.dialect.numbered(body.dialect.cells(rows[-1][1])):
        place, line = rows.pop()
        warnings += [f"line {place} of {path.name} holds no numbers, and was left out"] if line.strip("`~-= ") else []
    return warnings[::-1]


def _is_cut_off(rows: Sequence[Line], body: Body) -> bool:
    dialect, last = body.dialect, body.numbered[-1]
    *earlier, cells = (dialect.cells(line) for _, line in rows[-ROWS_THAT_SHOW_A_FORMAT:])
    if not set(body.numbered) <= set(dialect.numbered(cells)):
        return True
    if len(cells) > last + 1:
        return False
    words = [row[last].replace(dialect.decimal_mark, ".") for row in (*earlier, cells) if len(row) > last]
    try:
        return is_cut_short(words[-1], words[:-1])
    except ValueError:
        return False


def _refuse_if_commas_are_ambiguous(rows: Sequence[Line], body: Body, path: Path) -> None:
    """1,250 has a decimal comma only if another number, or a semicolon between them, shows that it has."""
    dialect = body.dialect
    if dialect.decimal_mark != "," or (dialect.separator == ";" and not any("." in line for _, line in spread(rows))):
        return
    first = None
    for place, line in rows:
        for cell in dialect.cells(line):
            if _COULD_BE_THOUSANDS.fullmatch(cell):
                first = first or f"line {place}: the comma in {cell.strip()!r}"
            elif "," in cell and dialect.is_number(cell):
                return
    if first:
        raise InputError(f"{path}, {first} could be a decimal or a thousands mark: save it with a point, or without")


def _read_columns(rows: Sequence[Line], body: Body, path: Path) -> tuple[list[Column], set[int]]:
    """The columns of numbers, and which other columns hold text."""
    dialect, numbered = body.dialect, body.numbered
    values: Column = np.empty((len(rows), len(numbered)))
    labelled: set[int] = set()
    is_plain = dialect.decimal_mark == "." and numbered[-1] + 1 == len(numbered)
    for count, (place, line) in enumerate(rows):
        cells = dialect.cells(line)
        if is_plain and len(cells) == len(numbered):
            try:
                values[count] = [*map(float, cells)]
                continue
            except ValueError:
                pass
        others = [index for index, cell in enumerate(cells) if index not in numbered and cell.strip()]
        try:
            row = [dialect.value(cells[index]) for index in numbered]
        except (ValueError, IndexError) as problem:
            raise InputError(f"{path}, line {place}: {row_fault(cells, body)}: {line.strip()[:60]!r}") from problem
        if stray := [index for index in others if dialect.is_number(cells[index])]:
            fault = f"a number in column {stray[0] + 1}, where most rows have none"
            raise InputError(f"{path}, line {place}: {fault}: {line.strip()[:60]!r}")
        if not np.iscomplexobj(values) and any(isinstance(value, complex) for value in row):
            values = np.concatenate([values[:count], np.zeros_like(values[count:])], dtype=complex)
        values[count] = row
        labelled.update(others)
    return list(values.T), labelled


def _unused_unit(above: Sequence[Line], names: list[str], path: Path) -> list[str]:
    """Words in a title may be about another time, so they are not applied."""
    for place, line in above if all(seconds_in(name) == 1 for name in names) else ():
        if (mention := TIME_IN_UNIT.search(line)) and mention[1]:
            return [
                f"line {place} of {path.name} says {mention[0]!r}, but the times were taken as they stand: "
                "to scale them, put the unit in the header, as in 't (ns)'"
            ]
    return []
