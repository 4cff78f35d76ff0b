"""The resonances of a dielectric ring. Run it with the Python that has Meep: python3 meep_ring.py"""

import meep as mp

from solver_adapters.meep import Monitor

point = mp.Vector3(1.1)
sim = mp.Simulation(
    cell_size=mp.Vector3(10, 10),
    geometry=[mp.Cylinder(2, material=mp.Medium(index=3.4)), mp.Cylinder(1)],
    sources=[mp.Source(mp.GaussianSource(0.15, fwidth=0.1), mp.Ez, point)],
    boundary_layers=[mp.PML(1.5)],
    symmetries=[mp.Mirror(mp.Y)],
    resolution=10,
)

monitor = Monitor({"ez": (mp.Ez, point)}, fmin=0.11, fmax=0.19, out="results")
sim.run(until=monitor)

for resonance in monitor.result().resonances:
    print(resonance)
