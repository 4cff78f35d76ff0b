"""Naishadham's review of the state-space method: the slab of section 4.1, and the sphere of section 4.2."""

import numpy as np
from scipy.special import spherical_jn, spherical_yn

from benchmarks.papers import complex_noise, print_table, written
from pmsi_server.estimation import fit_sweep

LIGHT = 299_792_458.0
FREQUENCIES = np.linspace(2e9, 20e9, 3601)
PERMITTIVITY, THICKNESS = 5 - 0.01j, 0.015
# Pole location, magnitude of the amplitude, and range.
TABLE_1 = [
    (1.0, 0.381967, 0.0),
    (1.0 - 0.007j, 0.325323, 0.015),
    (0.9999 - 0.014j, 0.047331, 0.03),
    (0.9998 - 0.0211j, 0.006886, 0.045),
    (0.9996 - 0.0281j, 0.001002, 0.06),
    (0.9993 - 0.0351j, 0.000146, 0.075),
    (0.9991 - 0.0421j, 0.000021, 0.09),
    (0.9987 - 0.0492j, 0.000003, 0.105),
    (0.9984 - 0.0562j, 0.0, 0.12),
    (0.9979 - 0.0632j, 0.0, 0.135),
]
RADIUS = 0.177
CREEPING_RANGE = (np.pi / 2 + 1) * RADIUS
CREEPING_GATE = 2 * 0.35 / LIGHT, 2 * 0.55 / LIGHT


def slab(frequencies=FREQUENCIES):
    """The reflection coefficient at the front face, (45)."""
    index = np.sqrt(PERMITTIVITY)
    tangent = np.tanh(2j * np.pi * frequencies / LIGHT * index * THICKNESS)
    return (1 - index**2) * tangent / (2 * index + (1 + index**2) * tangent)


def slab_table(**options):
    """Table 1's columns, and the permittivity from the gated front face, (47)."""
    found = fit_sweep(FREQUENCIES, slab(), **options)
    locations = np.exp(found.model.poles * found.model.interval)
    front = found.gated(latest=THICKNESS / LIGHT)(FREQUENCIES[0])
    ranges = found.ranges(speed=LIGHT / np.sqrt(PERMITTIVITY).real)
    return locations, np.abs(found.amplitudes), ranges, ((1 - front) / (1 + front)) ** 2


def sphere():
    """The Mie series for the field that a conducting sphere sends back, over its optical limit at the near point."""
    x = 2 * np.pi * FREQUENCIES / LIGHT * RADIUS
    n = np.arange(int(x[-1]) + 30)[:, None]
    riccati = x * (spherical_jn(n, x) - 1j * spherical_yn(n, x))
    slope = riccati[:-1] - n[1:] * riccati[1:] / x
    series = np.sum((-1.0) ** n[1:] * (2 * n[1:] + 1) / (riccati[1:] * slope), axis=0)
    return series / x * np.exp(-2j * x)


def creeping_wave(field, **options):
    """The range of the reflection with the most energy in the gate, and all that the gate holds."""
    gated = fit_sweep(FREQUENCIES, field, **options).gated(*CREEPING_GATE)
    energies = [np.linalg.norm(gated.gated(x - 1e-15, x + 1e-15)(FREQUENCIES)) for x in gated.delays]
    return gated.ranges()[np.argmax(energies)] if energies else np.nan, gated(FREQUENCIES)


def group_ranges(wave):
    """From the slope of the wave's own phase, at each frequency."""
    return -np.diff(np.unwrap(np.angle(wave))) / np.diff(FREQUENCIES) * LIGHT / (4 * np.pi)


def in_noise(field, seed):
    """20 dB below the field's mean power. The paper counts from its variance, which is far less noise."""
    return field + complex_noise(np.random.default_rng(seed), len(field), 0.1 * np.sqrt(np.mean(np.abs(field) ** 2)))


def without_specular(field):
    """The creeping wave, from the known optical series -(1 + j / 2x) of the specular part."""
    x = 2 * np.pi * FREQUENCIES / LIGHT * RADIUS
    optical = 1 + 0.5j / x
    return field - optical * np.round(field[-1] / optical[-1])


def report(trials=50):
    locations, sizes, ranges, permittivity = slab_table(method="state-space", order=10)
    rows = [
        [written(pole), written(locations[k]), f"{size:.6f}", f"{sizes[k]:.6f}", f"{place:.4f}", written(ranges[k])]
        for k, (pole, size, place) in enumerate(TABLE_1)
    ]
    print_table("Table 1", ["Paper's pole", "pmsi", "Paper's amplitude", "pmsi", "Paper's range, m", "pmsi"], rows)
    print(f"\npermittivity {written(permittivity, 6)}, by default {written(slab_table()[3], 6)}")

    field, rows = sphere(), []
    creeping = without_specular(field)
    for label, options in (("`state-space`, order 10", {"method": "state-space", "order": 10}), ("Default", {})):
        place, gated = creeping_wave(field, **options)
        error = np.linalg.norm(gated - creeping) / np.linalg.norm(creeping)
        places = np.array([creeping_wave(in_noise(field, seed), **options)[0] for seed in range(trials)])
        close = np.sum(np.abs(places - CREEPING_RANGE) < 0.01)
        rows.append([label, f"{place:.4f}", f"{error:.1%}", f"{np.median(places):.4f}", f"{close} of {trials}"])
    header = ["Fit", "Range, m", "Error of the gated wave", "Median range at 20 dB", "Trials within 1 cm"]
    print_table("The sphere", header, rows)
    own = group_ranges(creeping)
    print(f"\nthe wave's own group range: {own[0]:.4f} m at 2 GHz, {own[1800]:.4f} m at 11 GHz")
