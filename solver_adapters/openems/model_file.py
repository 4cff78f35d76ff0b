"""What a model's XML file adds to the probe files."""

import hashlib
import math
import re
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

_SPEED_OF_LIGHT = 299792458.0
_WAVENUMBER = re.compile(r"(?:sin|cos)\(\s*(\d+\.?\d*(?:[eE][+-]?\d+)?)\s*\*")
_NOT_STRUCTURE = ("Excitation", "ProbeBox", "DumpBox")


@dataclass(frozen=True)
class Model:
    probes: frozenset[str]
    round_trip: float | None
    step_limit: int | None
    source_delay: float
    resistances: dict[str, float]
    """By the name of the lumped element."""
    dumps: list[str]
    """What the solver transforms or saves itself, and an early stop cuts short."""
    timed_probes: frozenset[str]
    """Those that record only a part of the run."""
    cutoffs: dict[str, float]
    """Of rectangular waveguide modes, by the name of their voltage probe."""
    structure: str
    """A digest of all but the sources, so it is the same whichever port is driven."""


def find_model(named: list[Path], folder: Path, probe_names: list[str]) -> Model | None:
    """The first file that describes these probes: one that was named, else the folder's newest."""
    in_folder = sorted(folder.glob("*.xml"), key=lambda path: -path.lstat().st_mtime)
    for path in named + in_folder:
        model = read_model(path)
        if model and all({name, re.sub(r"_\d+$", "", name)} & model.probes for name in probe_names):
            return model
    return None


def read_model(path: Path) -> Model | None:
    """None if the file is no openEMS model. That is for the solver to report."""
    try:
        root = ElementTree.parse(path).getroot()
    except (OSError, ValueError, LookupError, ElementTree.ParseError):
        return None
    grid = root.find(".//RectilinearGrid")
    if grid is None:
        return None
    probes = list(root.iter("ProbeBox"))
    transformed = [probe for probe in probes if probe.findtext("FD_Samples", "").strip()]
    steps = max((_number(fdtd, "NumberOfTimesteps") for fdtd in root.iter("FDTD")), default=0)
    return Model(
        probes=frozenset(_name(probe) for probe in probes),
        round_trip=_round_trip(root, grid),
        step_limit=int(steps) if steps >= 1 else None,
        source_delay=max([0.0] + [_number(source, "Delay") for source in root.iter("Excitation")]),
        resistances={_name(element): _number(element, "R") for element in root.iter("LumpedElement")},
        dumps=[_name(box) for box in [*root.iter("DumpBox"), *transformed]],
        timed_probes=frozenset(_name(p) for p in probes if _number(p, "StartTime") > 0 or _number(p, "StopTime") > 0),
        cutoffs={_name(probe): cutoff for probe in probes if (cutoff := _cutoff(probe, grid))},
        structure=_digest(root, grid),
    )


def _cutoff(probe: Element, grid: Element) -> float | None:
    """A TE_mn mode's field is written as a product of the sine and the cosine of k_x x and k_y y."""
    for element in probe.iter():
        for key, formula in element.attrib.items():
            factors = _WAVENUMBER.findall(formula) if key.startswith("ModeFunction") else []
            if len(factors) == 2 and _number(grid, "CoordSystem") == 0 and "rho" not in formula:
                wavenumber = math.hypot(*map(float, factors)) / (_number(grid, "DeltaUnit") or 1)
                return wavenumber * _SPEED_OF_LIGHT / (2 * math.pi) or None
    return None


def _digest(root: Element, grid: Element) -> str:
    """Numbering and colours differ from run to run."""

    def canonical(element: Element) -> object:
        attributes = sorted((key, value) for key, value in element.attrib.items() if key != "ID")
        children = [canonical(child) for child in element if not child.tag.endswith("Color")]
        return element.tag, attributes, (element.text or "").strip(), children

    parts = [part for group in root.iter("Properties") for part in group if part.tag not in _NOT_STRUCTURE]
    return hashlib.sha256(
        repr([canonical(part) for part in (grid, *root.iter("BoundaryCond"), *parts)]).encode()
    ).hexdigest()[:16]


def _round_trip(root: Element, grid: Element) -> float | None:
    """Across the mesh and back, in its slowest material. None if a formula or a data file hides that."""
    if root.find(".//DiscMaterial") is not None:
        return None
    try:
        lines = [_values(grid.findtext(f"{axis}Lines", "")) for axis in "XYZ"]
        extent = [max(values) - min(values) for values in lines]
        if _number(grid, "CoordSystem") == 1:
            extent[:2] = 2 * max(lines[0]), 0
        materials = [element for element in root.iter() if element.tag.endswith("Material")]
        slowest = max([1.0] + [_largest(material, "Epsilon") * _largest(material, "Mue") for material in materials])
        round_trip = 2 * math.hypot(*extent) * float(grid.get("DeltaUnit", 1)) * math.sqrt(slowest) / _SPEED_OF_LIGHT
    except ValueError:
        return None
    return round_trip if 0 < round_trip < math.inf else None


def _largest(material: Element, quantity: str) -> float:
    """A material's value, with the steps of a Debye material, times its weight."""
    values, weights = material.find("Property"), material.find("Weight")
    attributes = (material if values is None else values).attrib
    steps = sum(max(_values(text)) for key, text in attributes.items() if key.startswith(f"{quantity}Delta"))
    weight = 1.0 if weights is None else max(_values(weights.get(quantity, "1")))
    return (max(_values(attributes.get(quantity, "1"))) + steps) * weight


def _values(text: str) -> list[float]:
    return [float(word) for word in text.split(",")]


def _name(element: Element) -> str:
    return element.get("Name", "")


def _number(element: Element, attribute: str) -> float:
    try:
        value = float(element.get(attribute, 0))
    except ValueError:
        return 0.0
    return value if math.isfinite(value) else 0.0
