"""Text and numbers, as solvers and spreadsheets write them."""

import codecs
import csv
import io
import re
from collections.abc import Sequence
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

_NOT_FINITE = re.compile(r"[+-]?(nan\(\w*\)|1\.#(ind|qnan|snan|inf)\d*)", re.IGNORECASE)


def decode(content: bytes) -> str:
    """Follow a byte-order mark. A code page can only affect names, so Windows-1252 stands for all."""
    if content.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return content.decode("utf-32", errors="replace")
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    if b"\0" in content[:2] and b"\0" in content[2:4]:
        return content.decode("utf-16-be" if content[0] == 0 else "utf-16-le", errors="replace")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def number(word: str) -> float:
    """Like float(), with Fortran's exponents, a typographic minus and the NaNs of Windows."""
    try:
        return float(word)
    except ValueError:
        if _NOT_FINITE.fullmatch(word.strip()):
            return float("nan")
        return float(re.sub(r"(?<=[\d.])[dD](?=[+-]?\d)", "e", word.replace("\N{MINUS SIGN}", "-")))


def write_rows(file: BinaryIO, times: NDArray[np.float64], values: NDArray[np.float64], separator: str) -> None:
    """With the 12 digits that openEMS prints. One format for many rows is several times faster than savetxt."""
    row = separator.join(["%.12g"] * (1 + values.shape[1])) + "\n"
    for start in range(0, len(times), 4096):
        part = np.column_stack([times[start : start + 4096], values[start : start + 4096]])
        file.write((row * len(part) % tuple(part.ravel().tolist())).encode())


def format_csv(axis_title: str, axis: NDArray[np.float64], names: Sequence[str], values: NDArray[Any]) -> bytes:
    """The axis, then a column for each name, or NAME_re and NAME_im if the values are complex."""
    parts = ("_re", "_im") if np.iscomplexobj(values) else ("",)
    header = io.StringIO()
    csv.writer(header, lineterminator="\n").writerow([axis_title, *(name + part for name in names for part in parts)])
    content = io.BytesIO()
    content.write(header.getvalue().encode())
    write_rows(content, axis, np.ascontiguousarray(values).view(float), ",")
    return content.getvalue()
