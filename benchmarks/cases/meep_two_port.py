"""A Meep two-port through pmsi, and through Meep's own mode monitors: meep_two_port.py OUT_DIR [key=value ...]

The structure is a guide with a cavity between two rows of holes, which may widen behind it. OUT_DIR gets the
job's result, and with `full_time`, reference.npz: the waves of get_eigenmode_coefficients on runs of that length.
"""

import json
import sys
from pathlib import Path

import meep as mp
import numpy as np

from solver_adapters.meep import ModePort, Monitor

CENTRE, WIDTH, POINTS = 0.25, 0.06, 201
PARITY = mp.ODD_Y + mp.EVEN_Z


def simulation(driven, holes, widths, resolution, plane):
    silicon = mp.Medium(epsilon=13)
    guides = [
        mp.Block(mp.Vector3(20, w, mp.inf), center=mp.Vector3(side * 10), material=silicon)
        for side, w in zip((-1, 1), widths, strict=True)
    ]
    cavity = [mp.Cylinder(0.36, center=mp.Vector3(side * (0.7 + k))) for side in (-1, 1) for k in range(holes)]
    side = -1 if driven == 1 else 1
    source = mp.EigenModeSource(
        mp.GaussianSource(CENTRE, fwidth=1.5 * WIDTH),
        center=mp.Vector3(side * (plane + 0.7)),
        size=mp.Vector3(0, 3),
        eig_parity=PARITY,
        eig_kpoint=mp.Vector3(-side),
    )
    return mp.Simulation(
        mp.Vector3(2 * round(plane) + 5, 6),
        resolution,
        geometry=guides + cavity,
        sources=[source],
        boundary_layers=[mp.PML(1)],
        symmetries=[mp.Mirror(mp.Y, phase=-1)],
    )


def main(out, *, holes=2, widths=(1.2, 1.2), resolution=10, plane=4.05, full_time=None, **settings):
    mp.verbosity(0)
    ports = {n: ModePort(mp.Vector3(x), mp.Vector3(0, 3), parity=PARITY) for n, x in ((1, -plane), (2, plane))}
    band = {"fmin": CENTRE - WIDTH / 2, "fmax": CENTRE + WIDTH / 2}
    for driven in ports:
        monitor = Monitor(ports=ports, out=out, excitation=driven, points=POINTS, quiet=True, **band, **settings)
        simulation(driven, holes, widths, resolution, plane).run(until=monitor)
    if full_time:
        waves = []
        for driven in ports:
            sim = simulation(driven, holes, widths, resolution, plane)
            regions = [mp.ModeRegion(center=port.center, size=port.size) for port in ports.values()]
            monitors = [sim.add_mode_monitor(CENTRE, WIDTH, POINTS, region) for region in regions]
            sim.run(until=full_time)
            waves.append([sim.get_eigenmode_coefficients(m, [1], eig_parity=PARITY).alpha[0] for m in monitors])
        # (excitation, port, frequency, direction), and port 2's incident wave goes backward.
        alpha = np.conj(waves)
        alpha[:, 1] = alpha[:, 1, :, ::-1]
        np.savez(Path(out, "reference.npz"), incident=alpha[..., 0].T, reflected=alpha[..., 1].T)


if __name__ == "__main__":
    main(sys.argv[1], **{key: json.loads(value) for key, value in (word.split("=") for word in sys.argv[2:])})
