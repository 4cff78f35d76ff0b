"""The guides of a model: those that its mode-matching probes stand in, and those that its walls make."""

import math
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from solver_adapters.arrays import Complex, Mask, Real
from solver_adapters.openems.materials import Material, Media
from solver_adapters.openems.mesh import Mesh, Points, lattice, thinned
from solver_adapters.openems.mode_shape import ModeShape
from solver_adapters.openems.shapes import Shape, corners, read_shapes
from solver_adapters.openems.xml_file import name_of, number_in

_VOLTAGE_MODE = 10
_METAL = -1
_MOST_UNEVENNESS = 0.02
# A box of walls is a guide if it is this many times as long as it is wide. A shorter one is a cavity.
_SLENDER = 3
# The first zero of J1', which is kc times the radius for a round guide's TE11 mode.
_LOWEST_ROUND_MODE = 1.841


@dataclass(frozen=True, eq=False)
class Guide:
    cutoff_wavenumber: float | None
    """In radians per metre. None, like `family`, if the probe's formulas give no mode."""
    family: str | None
    materials: list[Material]
    """Those that a wave meets on its way straight along the guide."""
    filling: list[tuple[Media, Real]]
    """At the probe, each with its shares (3 x N) of the mode's |E|^2. Empty if that is unknown."""
    normal: int

    def constants(self, frequencies: Real, step: float) -> Complex:
        """The mean permittivity and permeability across the guide, and the two along it (4 x frequencies)."""
        total = np.zeros((4, len(frequencies)), complex)
        for media, shares in self.filling:
            axial = np.outer(np.arange(3) == self.normal, shares.sum(axis=0))
            electric, magnetic = (media.relative(name, frequencies, step) for name in ("Epsilon", "Mue"))
            parts = (shares, electric), (self._crossed(shares), magnetic), (axial, electric), (axial, magnetic)
            total += [np.tensordot(weights, values, 2) for weights, values in parts]
        return total

    def is_uniform(self, frequency: float, step: float) -> bool:
        """Whether the filling is nearly the same wherever the mode is. Otherwise the guide has other modes."""
        at = np.array([frequency])
        means = self.constants(at, step)[:2, 0]
        departure = sum(
            np.sum(weights * np.abs(media.relative(name, at, step)[..., 0] / mean - 1))
            for media, shares in self.filling
            for name, mean, weights in zip(("Epsilon", "Mue"), means, (shares, self._crossed(shares)), strict=True)
        )
        return bool(departure < _MOST_UNEVENNESS)

    def _crossed(self, shares: Real) -> Real:
        """The shares of H, which lies across E."""
        return shares[(2 * self.normal - np.arange(3)) % 3]


class GuideFinder:
    def __init__(self, root: Element, mesh: Mesh, materials: list[Material], folder: Path) -> None:
        self._root, self._mesh, self._materials, self._folder = root, mesh, materials, folder
        self._shapes: list[tuple[Shape, int]] | None = None

    def at_probes(self) -> dict[str, Guide]:
        """By the name of the voltage probe."""
        probes = [probe for probe in self._root.iter("ProbeBox") if number_in(probe, "Type") == _VOLTAGE_MODE]
        return {name_of(probe): guide for probe in probes if (guide := self._at_probe(probe))}

    def of_walls(self) -> list[Guide]:
        """The lowest mode of a long mesh that is closed all round, which any source can feed."""
        mesh, guides = self._mesh, []
        for normal in (2,) if mesh.is_cylindrical else range(3):
            across = [axis for axis in range(3) if axis != normal]
            widths = [float(np.ptp(mesh.lines[axis])) for axis in across]
            walls = [mesh.walls[2 * axis : 2 * axis + 2] for axis in across]
            if not mesh.is_cylindrical:
                wavenumber = _lowest_cutoff(widths, walls)
            elif mesh.is_closed and mesh.lines[0][0] == 0 and walls[0][1] == "PEC":
                wavenumber, widths = _LOWEST_ROUND_MODE / widths[0], [2 * widths[0]]
            else:
                continue
            if wavenumber and np.ptp(mesh.lines[normal]) >= _SLENDER * max(widths):
                section = lattice([mesh.centres(axis, 1 if axis == normal else 7) for axis in range(3)])
                guides.append(Guide(wavenumber / mesh.unit, None, self._met(section, normal), [], normal))
        return guides

    def _at_probe(self, probe: Element) -> Guide | None:
        try:
            normal, points = self._plane(probe)
        except ValueError:
            return None
        old, new = (next((part.attrib for part in probe.iter(tag)), {}) for tag in ("Attributes", "ModeFunction"))
        shape = ModeShape(self._mesh, normal, [new.get(axis) or old.get(f"ModeFunction{axis}", "") for axis in "XYZ"])
        origin = next((part for part in probe.iter("ModeOrigin")), Element("ModeOrigin"))
        offset = np.array([[number_in(origin, axis)] for axis in "XYZ"])
        if self._mesh.is_cylindrical:
            # The solver measures the radius and the angle from the mesh's axis, whatever the origin is.
            offset[:2] = 0
        points = points[:, self._owners(points)[0] != _METAL]
        try:
            strength = np.linalg.norm(shape.field(points - offset), axis=0)
            points = thinned(points[:, strength > 0], 499)
            field, mode = shape.field(points - offset), shape.classify(points - offset)
        except (ValueError, IndexError):
            field, mode = np.ones(points.shape) * (np.arange(3) != normal)[:, None], None
        family, wavenumber = mode or (None, None)
        return Guide(wavenumber, family, self._met(points, normal), self._filling(points, field, normal), normal)

    def _plane(self, probe: Element) -> tuple[int, Points]:
        """Its normal, and the centres of the cells on the port's own side of it."""
        mesh, box = self._mesh, probe.find("Primitives/Box")
        ends = np.sort(corners(Element("Box") if box is None else box))
        snapped = [np.abs(lines - pair[:, None]).argmin(axis=1) for lines, pair in zip(mesh.lines, ends, strict=True)]
        (normal,) = (axis for axis, (first, last) in enumerate(snapped) if first == last)
        currents = [each for each in self._root.iter("ProbeBox") if name_of(each) == _current_name(name_of(probe))]
        faces_up = all(number_in(current, "Weight", 1) > 0 for current in currents)
        coordinates = [mesh.centres(axis, 64, *mesh.lines[axis][snapped[axis]]) for axis in range(3)]
        along = mesh.centres(normal, len(mesh.lines[normal]))
        coordinates[normal] = along[[np.clip(snapped[normal][0] - faces_up, 0, len(along) - 1)]]
        return normal, lattice(coordinates)

    def _filling(self, points: Points, field: Points, normal: int) -> list[tuple[Media, Real]]:
        owners, is_doubtful = self._owners(points)
        shares = field**2 * (points[0] if self._mesh.is_cylindrical and normal == 2 else 1)
        for axis in {0, 1, 2} - {normal}:
            widths = np.diff(self._mesh.lines[axis])
            shares *= widths[np.searchsorted(self._mesh.lines[axis], points[axis]) - 1]
        materials = {owner: self._materials[owner] for owner in set(owners.tolist())}
        is_hidden = any(each.faults or each.element.tag == "DiscMaterial" for each in materials.values())
        if is_hidden or is_doubtful.any() or not 0 < shares.sum() < math.inf:
            return []
        filling = []
        for owner, material in materials.items():
            media = material.at(points[:, owners == owner], is_isotropic=material.is_isotropic)
            filling.append(media.merged(shares[:, owners == owner] / shares.sum()))
        return filling

    def _met(self, section: Points, normal: int) -> list[Material]:
        along, section = self._mesh.centres(normal, 200), thinned(section, 49)
        points = np.repeat(section, len(along), axis=1)
        points[normal] = np.tile(along, section.shape[1])
        owners, is_doubtful = self._owners(points)
        met = {*owners.tolist(), *[0] * bool(is_doubtful.any())} - {_METAL}
        return [self._materials[owner] for owner in sorted(met)]

    def _owners(self, points: Points) -> tuple[NDArray[np.int64], Mask]:
        """The index of each point's material, and whether that is in doubt. A metal of unknown shape is passed over."""
        if self._shapes is None:
            shapes = [(shape, index) for index, each in enumerate(self._materials) for shape in each.shapes]
            for metal in self._root.iterfind(".//Properties/Metal"):
                shapes += [(shape, _METAL) for shape in read_shapes(metal, self._mesh, self._folder) if shape.test]
            self._shapes = sorted(shapes, key=lambda pair: -pair[0].priority)
        cartesian = self._mesh.cartesian(points)
        owners, is_doubtful = np.zeros(points.shape[1], np.int64), np.zeros(points.shape[1], bool)
        for shape, owner in self._shapes:
            taken = (owners == 0) & shape.may_hold(cartesian)
            owners[taken], is_doubtful[taken] = owner, shape.test is None
        return owners, is_doubtful


def _current_name(voltage_name: str) -> str:
    return "it".join(voltage_name.rsplit("ut", 1))


def _lowest_cutoff(widths: list[float], walls: list[list[str]]) -> float:
    """In radians per unit of length. It is 0 if a wall is open, or if two plates carry a TEM wave."""
    if not {*walls[0], *walls[1]} <= {"PEC", "PMC"}:
        return 0.0
    # Between unlike walls stands a quarter wave. Between like ones, one direction of E can do without any.
    quarter = [math.pi / (2 * width) * (low != high) for width, (low, high) in zip(widths, walls, strict=True)]
    if not any(quarter) and walls[0] == walls[1]:
        return math.pi / max(widths)
    return math.hypot(*quarter)
