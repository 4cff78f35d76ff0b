"""Checking a Touchstone file line by line, and bringing it into the plain form that scikit-rf reads correctly.

scikit-rf names no line in its errors, takes the options only in one order, and reads some faulty files without a word.
"""

import re
from dataclasses import dataclass, field

from solver_adapters.errors import InputError
from solver_adapters.text import number

_OPTIONS = {"unit": ("ghz", "hz", "khz", "mhz"), "parameter": ("s", "y", "z", "g", "h"), "format": ("ma", "db", "ri")}
_IGNORED_KEYWORDS = ("number of noise frequencies", "network data")
_KEYWORDS = ("version", "number of ports", "two-port data order", "number of frequencies", "reference", "matrix format")
_NUMBERS_IN_NOISE_ROW = 5
# HFSS gives the true references in comments, at each frequency.
_PORT_IMPEDANCE = re.compile(r"\s*!\s*port impedance((?:\s*[-+]?[\d.]+(?:e[-+]?\d+)?\b)+)\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Contents:
    """`records` has the numbers of each frequency, and `layout` the keywords that say how they are ordered."""

    is_version_1: bool
    options: dict[str, str]
    impedances: list[float]
    layout: dict[str, str]
    records: list[list[float]]

    def as_plain_text(self) -> str:
        """Version 2.0, with the values declared as S, so that the reader converts nothing."""
        lines = ["[Version] 2.0", f"# {self.options['unit']} S {self.options['format']} R 50"]
        lines += [f"[Number of Ports] {len(self.impedances)}", *(f"[{key}] {v}" for key, v in self.layout.items())]
        return "\n".join([*lines, "[Network Data]", *(" ".join(map(repr, row)) for row in self.records), "[End]\n"])


@dataclass
class _Lines:
    option_words: list[str] | None = None
    keywords: dict[str, list[str]] = field(default_factory=dict)
    data: list[tuple[int, list[float]]] = field(default_factory=list)
    port_impedances: list[list[float]] = field(default_factory=list)


def scan(text: str, suffix: str) -> Contents:
    lines = _sort_lines(text)
    if lines.option_words is None:
        raise InputError("it has no option line, such as '# GHz S RI R 50'")
    version = "".join(lines.keywords.get("version", ["1"]))
    if not re.fullmatch(r"1(\.[01])?|2\.[01]", version):
        raise InputError(f"its [Version] is {version!r}, and only 1.0 to 2.1 are known")
    ports, is_version_1 = _count_ports(lines.keywords, suffix), version.startswith("1")
    options, references = _options(lines.option_words)

    shape = "".join(lines.keywords.get("matrix format", ["full"]))
    order = "".join(lines.keywords.get("two-port data order", ["21_12"]))
    if shape not in ("full", "lower", "upper") or order not in ("12_21", "21_12"):
        raise InputError(f"its [Matrix Format] {shape!r} or its [Two-Port Data Order] {order!r} is not known")
    # A triangle is symmetric, so it has no order. scikit-rf would turn it over before filling it.
    layout = {"Matrix Format": shape, "Two-Port Data Order": order if shape == "full" else "12_21"}
    records = _records(lines.data, ports, 1 + ports * (2 * ports if shape == "full" else ports + 1), is_version_1)
    declared = "".join(lines.keywords.get("number of frequencies", [str(len(records))]))
    if declared.lstrip("0") != str(len(records)):
        raise InputError(f"its [Number of Frequencies] is {declared!r}, but it holds {len(records)}")
    impedances = _impedances(lines.keywords.get("reference", references), ports, lines.port_impedances)
    return Contents(is_version_1, options, impedances, layout, records)


def _sort_lines(text: str) -> _Lines:
    lines, keyword, in_impedances = _Lines(), "", False
    for place, whole in enumerate(re.split(r"\r\n?|\n", text), 1):
        line = whole.partition("!")[0].strip(" \t\x1a\0\N{NO-BREAK SPACE}").lower()
        start = _PORT_IMPEDANCE.fullmatch(whole)
        in_impedances = bool(start or (in_impedances and re.fullmatch(r"\s*!\s*[-+\d][-+\d.eE\s]*", whole)))
        if in_impedances:
            lines.port_impedances += [[]] if start else []
            lines.port_impedances[-1] += _numbers(start[1] if start else whole.partition("!")[2], place)
        if tag := re.fullmatch(r"\[(.*?)\](.*)", line):
            name = " ".join(tag[1].split())
            if keyword == "begin information" and name != "end information":
                continue
            if (keyword := name) in ("noise data", "end"):
                break
            if keyword == "mixed-mode order":
                raise InputError("it holds mixed-mode data: save it with single-ended ports")
            if keyword not in (*_KEYWORDS, *_IGNORED_KEYWORDS, "begin information", "end information"):
                raise InputError(f"line {place} has the unknown keyword {keyword[:40]!r}")
            lines.keywords[keyword] = tag[2].split()
        elif not line or keyword == "begin information":
            continue
        elif line.startswith("#"):
            # The format says that only the first one counts.
            lines.option_words = line[1:].split() if lines.option_words is None else lines.option_words
        elif keyword == "reference":
            lines.keywords[keyword] += line.split()
        else:
            lines.data.append((place, _numbers(line, place)))
    return lines


def _numbers(line: str, place: int) -> list[float]:
    values = []
    for word in line.split():
        try:
            values.append(number(word))
        except ValueError:
            hint = ": numbers take a decimal point, and spaces between them" if re.search(r"\d[,;]", word) else ""
            raise InputError(f"line {place} has {word[:40]!r} where a number belongs{hint}") from None
    return values


def _count_ports(keywords: dict[str, list[str]], suffix: str) -> int:
    named = re.fullmatch(r"\.[syzgh](\d+)p", suffix.lower())
    count = "".join(keywords.get("number of ports", [named[1] if named else ""]))
    if not re.fullmatch(r"0*[1-9][0-9]{0,3}", count):
        raise InputError("its number of ports is not known: its name must end in .s1p, .s2p and so on")
    return int(count)


def _options(words: list[str]) -> tuple[dict[str, str], list[str]]:
    """In any order, and each may be left out."""
    options, references = {name: choices[0] for name, choices in _OPTIONS.items()}, []
    for place, word in enumerate(words):
        if name := next((name for name, choices in _OPTIONS.items() if word in choices), None):
            options[name] = word
        elif "r" in words[:place]:
            references.append(word)
        elif word != "r":
            raise InputError(f"its option line has the unknown word {word[:40]!r}")
    return options, references or ["50"]


def _records(data: list[tuple[int, list[float]]], ports: int, length: int, is_version_1: bool) -> list[list[float]]:
    records: list[list[float]] = []
    expected = f"where {ports}-port data has {length}: is the number of ports right, and the file whole?"
    start = 0
    for place, values in data:
        is_open = bool(records) and len(records[-1]) < length
        # In version 1 a line holds whole pairs, so an odd count shows a frequency in front of them.
        if is_open and not (is_version_1 and len(values) % 2):
            records[-1] += values
        elif not is_open:
            if records and ports == 2 and len(values) == _NUMBERS_IN_NOISE_ROW and values[0] <= records[-1][0]:
                break
            if records and values[0] < records[-1][0]:
                raise InputError(f"the frequency falls on line {place}, from {records[-1][0]:g} to {values[0]:g}")
            records.append(values)
            start = place
        else:
            break
        if len(records[-1]) > length:
            break
    if not records:
        raise InputError("it holds no data")
    if len(records[-1]) != length:
        raise InputError(f"the frequency on line {start} has {len(records[-1])} numbers, {expected}")
    return records


def _impedances(words: list[str], ports: int, in_comments: list[list[float]]) -> list[float]:
    try:
        values = [number(word) for word in words]
    except ValueError:
        raise InputError(f"its reference impedance {' '.join(words)[:40]!r} is not a real number") from None
    if blocks := [block for block in in_comments if len(block) in (2 * ports, 2 * ports**2)]:
        if any(blocks[0][1::2]) or any(block != blocks[0] for block in blocks):
            raise InputError("its port impedances are complex or vary with frequency: export it renormalized")
        values = blocks[0][:: 2 if len(blocks[0]) == 2 * ports else 2 * ports + 2]
    if len(values) not in (1, ports) or not all(0 < value < float("inf") for value in values):
        raise InputError(f"it needs one positive reference impedance, or one for each of {ports} ports, not {values}")
    return values * (ports // len(values))
