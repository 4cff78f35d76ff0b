"""Foster's canonical circuit: one RLGC section for each pole and direction, joined to the ports by transformers.

The derivation is for Y. For Z, read G for R, C for L, and the reverse.

A pair p = -a + jw with the residue matrix K gives (A s + B) / (s^2 + 2 a s + |p|^2), where A = 2 Re K and
B = -2 Re(K p*). That term is passive by itself if and only if 0 <= B <= 2 a A. For a scalar, this is the thesis's test
Re K / |Im K| >= w / a. One congruence then makes A = sum n n^T and B = sum b n n^T, with 0 <= b <= 2 a. Each real n is
a set of turns ratios, and its section 1 / (R + s L + 1 / (G + s C)) has

    L = 1,   R = 2 a - b,   C = 1 / (|p|^2 - R b),   G = b C.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pmsi_server.arrays import Complex, Real
from pmsi_server.network.macromodel.immittance import SIGNS, Immittance, loaded
from pmsi_server.network.macromodel.rational import RationalModel, rms, stable

_STIFF = 1e4


@dataclass(frozen=True)
class Section:
    """turns turns^T / (loss + s storage + 1 / (inner[0] + s inner[1])). For Y these are R, L, G and C."""

    turns: Real
    loss: float
    storage: float
    inner: tuple[float, float] | None = None
    pole: complex | None = None

    def __call__(self, omega: Real) -> Complex:
        """Without the turns."""
        outer = self.loss + 1j * omega * self.storage
        if self.inner is None:
            return np.asarray(1 / outer, complex)
        inner = self.inner[0] + 1j * omega * self.inner[1]
        return np.asarray(inner / (outer * inner + 1), complex)


@dataclass(frozen=True)
class FosterCircuit:
    """The sections lie across the ports if `kind` is "Y", and in series with them if it is "Z"."""

    kind: str
    ports: int
    sections: tuple[Section, ...]

    @property
    def poles(self) -> Complex:
        poles = np.array([section.pole for section in self.sections if section.pole], complex)
        return stable(np.unique(poles))

    @property
    def turns(self) -> Real:
        """One row a section."""
        return np.array([section.turns for section in self.sections]).reshape(-1, self.ports)

    def immittance(self, omega: Real) -> Complex:
        values = np.array([section(omega) for section in self.sections], complex).reshape(-1, len(omega))
        total: Complex = np.tensordot(values.T, self.turns[:, :, None] * self.turns[:, None, :], 1)
        return total

    def __call__(self, omega: Real) -> Complex:
        """S. Where a section is nearly infinite, its current is an unknown of its own, so that no digits are lost."""
        total, identity = self.immittance(omega), np.eye(self.ports)
        is_stiff = np.abs(total).max(axis=(1, 2)) > _STIFF
        total[is_stiff] = 0
        inverse = loaded(total)
        for at in np.flatnonzero(is_stiff):
            values = np.concatenate([section(omega[at : at + 1]) for section in self.sections])
            turns = self.turns[values != 0]
            bordered = np.block([[identity, turns.T], [turns, -np.diag(1 / values[values != 0])]])
            inverse[at] = np.linalg.inv(bordered)[: self.ports, : self.ports]
        return SIGNS[self.kind] * (2 * inverse - identity)


@dataclass(frozen=True)
class Synthesis:
    """The realizable circuit that is next to a model, and its RMS error in S.

    `shortfalls` is the test of each of the model's `poles`: how far S moves, as an RMS, to make its term realizable.
    """

    circuit: FosterCircuit
    error: float
    poles: Complex
    shortfalls: Real


def synthesize(model: RationalModel, response: Immittance, *, negligible: float) -> Synthesis:
    """No fit is exactly realizable, so each term is cut back to what is.

    Sections that move S by less than `negligible` are left out.
    """
    omega, s = response.omega, 1j * response.omega[:, None, None]
    sensitivity = loaded(model(omega))

    def matters(section: Section) -> bool:
        reach = np.sum(np.abs(sensitivity @ section.turns) ** 2, axis=1)
        return 2 * rms(section(omega) * reach) / model.ports > negligible

    def shortfall(sections: list[Section], term: Complex) -> float:
        change = FosterCircuit(response.kind, model.ports, tuple(sections)).immittance(omega) - term
        return 2 * rms(sensitivity @ change @ sensitivity)

    sections, shortfalls, constant = [], [], model.constant
    for pole, residue in zip(model.poles, model.residues, strict=True):
        if pole.imag:
            own = _resonators(pole, residue, matters)
            term = residue / (s - pole) + residue.conj() / (s - pole.conjugate())
        else:
            own, borrowed = _relaxations(-pole.real, residue.real, matters)
            term, constant = residue / (s - pole) + borrowed, constant - borrowed
        sections += own
        shortfalls.append(shortfall(own, term))

    rest = [Section(turns, 1 / size, 0) for size, turns in _positive_parts(constant)]
    rest += [Section(turns, 0, 0, (0, size)) for size, turns in _positive_parts(model.linear)]
    circuit = FosterCircuit(response.kind, model.ports, (*sections, *filter(matters, rest)))
    return Synthesis(circuit, rms(circuit(omega) - response.scattering), model.poles, np.array(shortfalls))


def _resonators(pole: complex, residue: Complex, matters: Callable[[Section], bool]) -> list[Section]:
    def section(turns: Real, leak: float) -> Section:
        loss, size = -2 * pole.real - leak, float(turns @ turns)
        inner = size / (abs(pole) ** 2 - loss * leak)
        return Section(turns / np.sqrt(size), loss / size, 1 / size, (leak * inner, inner), pole)

    parts = [np.sqrt(size) * turns for size, turns in _positive_parts(2 * residue.real)]
    root = np.array([turns for turns in parts if matters(section(turns, 0))]).reshape(-1, len(residue)).T
    inverse = root.T / np.sum(root**2, axis=0)[:, None]
    leaks, rotation = np.linalg.eigh(inverse @ _symmetric(-2 * (residue * pole.conjugate()).real) @ inverse.T)
    return [section(*pair) for pair in zip((root @ rotation).T, np.clip(leaks, 0, -2 * pole.real), strict=True)]


def _relaxations(rate: float, residue: Real, matters: Callable[[Section], bool]) -> tuple[list[Section], Real]:
    """K / (s + a) is an R and an L where K > 0. Where K < 0 it is an R and a C, less a constant, which is returned."""
    falling = [Section(turns, rate / size, 1 / size, None, -rate) for size, turns in _positive_parts(residue)]
    rising = [Section(turns, rate / size, 0, (0, size / rate**2), -rate) for size, turns in _positive_parts(-residue)]
    rising = list(filter(matters, rising))
    borrowed = sum((np.outer(part.turns, part.turns) / part.loss for part in rising), np.zeros_like(residue))
    return [*filter(matters, falling), *rising], borrowed


def _positive_parts(matrix: Real) -> list[tuple[float, Real]]:
    sizes, directions = np.linalg.eigh(_symmetric(matrix))
    return [(size, turns) for size, turns in zip(sizes, directions.T, strict=True) if size > 0]


def _symmetric(matrix: Real) -> Real:
    return (matrix + matrix.T) / 2
