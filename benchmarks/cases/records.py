"""A recorded full-length run, and how far an answer is from it.

This is the independent yardstick, so it uses nothing from the product.
"""

import json
from pathlib import Path

import numpy as np
from scipy.signal import czt

TOLERANCE = 1e-2
POINTS = 8001
FREE_SPACE_IMPEDANCE = 376.730313


class Record:
    """A folder with case.json and either openEMS's port files or probes.csv."""

    def __init__(self, folder, meta=None):
        self.folder = Path(folder)
        self.meta = meta or json.loads((self.folder / "case.json").read_text())
        self.ports = self.meta.get("ports", [])
        self.frequencies = np.linspace(*self.meta["band"], POINTS)
        if self.ports:
            names = [port[kind] for port in self.ports for kind in "ui"]
            self.signals = {name: np.loadtxt(self.folder / name, comments="%", usecols=(0, 1)).T for name in names}
        else:
            table = np.genfromtxt(self.folder / "probes.csv", delimiter=",", names=True)
            self.signals = {name: (table["t"], values) for name, values in complex_columns(table).items()}
        self.times = min((times for times, _ in self.signals.values()), key=len)

    def dft(self, rows, taper=0.0):
        """Spectra of the first `rows` samples. A taper removes the leakage of a static offset."""
        fade = int(rows * taper)
        window = np.r_[np.ones(rows - fade), 0.5 + 0.5 * np.cos(np.pi * np.arange(fade) / max(fade, 1))]
        f, spectra = self.frequencies, {}
        for name, (t, x) in self.signals.items():
            dt = (t[-1] - t[0]) / (len(t) - 1)
            values = x[:rows].conj() if self.meta.get("convention") == "physics" else x[:rows]
            turn = 2j * np.pi * dt
            total = czt(values * window, len(f), np.exp(-turn * (f[1] - f[0])), np.exp(turn * f[0]))
            spectra[name] = total * dt * np.exp(-2j * np.pi * f * t[0])
        return spectra

    def reference(self):
        return self.dft(len(self.times), taper=0.3)

    def scattering(self, spectra):
        waves = []
        for port in self.ports:
            z = port.get("z0") or FREE_SPACE_IMPEDANCE / np.sqrt(1 - (port["te_cutoff_hz"] / self.frequencies) ** 2)
            waves.append((spectra[port["u"]] + z * spectra[port["i"]], spectra[port["u"]] - z * spectra[port["i"]]))
        return np.array([reflected for _, reflected in waves]) / waves[self.meta["excited"] - 1][0]

    def error(self, spectra, reference):
        """Largest in-band difference: of S for ports, of each spectrum over its peak for probes."""
        if self.ports:
            return float(np.abs(self.scattering(spectra) - self.scattering(reference)).max())
        return float(max(np.abs(spectra[name] - x).max() / np.abs(x).max() for name, x in reference.items()))

    def reference_error(self):
        """How much the reference still moved in the last 30 % of the record."""
        return self.error(self.dft(int(0.7 * len(self.times)), taper=0.3), self.reference())

    def plain_stop(self):
        """The earliest time from which a plain DFT stays within the tolerance, to 2 %."""
        reference, rows = self.reference(), len(self.times)
        while rows > 8 and self.error(self.dft(int(rows / 1.02)), reference) <= TOLERANCE:
            rows = int(rows / 1.02)
        return float(self.times[rows - 1])


def complex_columns(table):
    """The columns of a named table after the first, with x_re and x_im joined."""
    names = table.dtype.names[1:]
    joined = {name[:-3]: table[name] + 1j * table[name[:-3] + "_im"] for name in names if name.endswith("_re")}
    return joined | {name: table[name] for name in names if not name.endswith(("_re", "_im"))}


def read_spectra(result_folder):
    return complex_columns(np.genfromtxt(Path(result_folder, "spectra.csv"), delimiter=",", names=True))
