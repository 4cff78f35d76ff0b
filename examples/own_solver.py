"""A whole adapter, for a solver that is one damped oscillator: python3 own_solver.py"""

import math

from solver_adapters import Channel, Client, Job

TIME_STEP, FREQUENCY, Q = 0.05, 1.0, 2000
turn = 2 * math.pi * FREQUENCY * TIME_STEP
decay = math.exp(-turn / (2 * Q))

with Client(out="results", quiet=True) as client:
    job = Job("oscillator", [Channel("x")], TIME_STEP, fmin=0.5, fmax=1.5, source_end=0, round_trip=1)
    client.open(job, wait=10)
    x, previous = 1.0, 0.0
    while client.sent < 100_000 and not client.poll().stop:
        block = []
        for _ in range(100):
            block.append([x])
            x, previous = 2 * decay * math.cos(turn) * x - decay**2 * previous, x
        client.send(block)
        # A real solver would go straight on. This one would outrun any daemon.
        client.wait()
    result = client.finish()

print(result.verdict, result.resonances)
