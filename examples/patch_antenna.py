"""An ordinary openEMS script, which knows nothing of pmsi.

    pmsi run -- /usr/bin/python3 patch_antenna.py [CELL_MM]

With a number of steps after the cell size, it makes all of them instead of ending by its default criterion.
"""

import os
import sys

import numpy as np
from CSXCAD import ContinuousStructure
from openEMS import openEMS

# Debian 12's python3-openems still uses this alias, which NumPy 1.24 removed.
np.float = float

cell = float(sys.argv[1]) if len(sys.argv) > 1 else 1.5
length, width, height, feed, board, permittivity = 16.0, 20.0, 0.6, -2.0, 16.0, 10.2
centre, half_band = 2.7e9, 0.8e9

solver = openEMS(NrTS=int(sys.argv[2]), EndCriteria=1e-30) if len(sys.argv) > 2 else openEMS()
solver.SetGaussExcite(centre, half_band)
solver.SetBoundaryCond(["PML_4", "PML_4", "PML_4", "PML_4", "PEC", "PML_4"])
structure = ContinuousStructure()
solver.SetCSX(structure)

mesh = structure.GetGrid()
mesh.SetDeltaUnit(1e-3)
mesh.AddLine("x", [-30, -board, -length / 2, feed, length / 2, board, 30])
mesh.AddLine("y", [-30, -board, -width / 2, 0, width / 2, board, 30])
mesh.AddLine("z", [0, height, 24])
mesh.SmoothMeshLines("all", cell, 1.5)

loss = 1e-3 * 2 * np.pi * centre * 8.854e-12 * permittivity
substrate = structure.AddMaterial("substrate", epsilon=permittivity, kappa=loss)
substrate.AddBox([-board, -board, 0], [board, board, height])
structure.AddMetal("patch").AddBox([-length / 2, -width / 2, height], [length / 2, width / 2, height], priority=10)
port = solver.AddLumpedPort(1, 50, [feed, 0, 0], [feed, 0, height], "z", 1.0, priority=5)

folder = os.path.abspath("patch-run")
solver.Run(folder, cleanup=True, numThreads=1)

frequencies = np.linspace(centre - half_band, centre + half_band, 201)
port.CalcPort(folder, frequencies)
for frequency, s11 in zip(frequencies, port.uf_ref / port.uf_inc, strict=True):
    print(f"S11 {frequency:.6e} {s11.real:+.6f} {s11.imag:+.6f}")
