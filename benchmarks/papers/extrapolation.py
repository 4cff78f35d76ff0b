"""Adve, Sarkar, Pereira-Filho and Rao (1997): the five scatterers, and a run that goes unstable late."""

from dataclasses import dataclass

import numpy as np

from benchmarks.papers import matched, print_table
from pmsi_server.estimation import fit
from solver_adapters.openems.folder import read_finished_run

# The paper prints no unit. This one puts the sphere's first pair near its known -0.5 + j0.87 times c / radius.
POLE_UNIT = 1e8


@dataclass(frozen=True)
class Example:
    """One pole and residue of each pair, and the window that the paper fitted."""

    interval: float
    samples: int
    poles: list[complex]
    residues: list[complex]

    def signal(self, length):
        t = self.interval * np.arange(length)
        return t, 2 * (np.exp(np.outer(t, self.poles) * POLE_UNIT) @ self.residues).real


EXAMPLES = {
    "Plate": Example(92.59e-12, 46, [-2.24472 + 6.43712j], [-0.167024 + 0.293158j]),
    "Disk": Example(
        47.76e-12, 66, [-4.62863 + 12.6044j, -20.2747 + 16.7159j], [-0.448306 - 0.459212j, -0.01355 + 0.007086j]
    ),
    "Sphere": Example(
        199.43e-12, 61, [-1.90179 + 5.45202j, -1.29296 + 3.03859j], [0.154758 + 0.00433j, 0.136469 - 0.4115999j]
    ),
    "Cube": Example(
        157.13e-12, 64, [-2.21533 + 8.95793j, -1.58959 + 4.42677j], [-0.04925 + 0.130665j, -0.311722 + 0.251171j]
    ),
    "Cone on a hemisphere": Example(
        90.39e-12, 160, [-0.907949 + 2.55135j, -5.64474 + 9.75556j], [-0.205264 + 0.364285j, -0.002816 + 0.002763j]
    ),
}


def recovery(example, length=None, **options):
    """The order, the worst pole's relative error, and the error over the peak of 1,500 extrapolated steps."""
    model = fit(*example.signal(length or example.samples), **options)
    true = POLE_UNIT * np.array(example.poles)
    times, signal = example.signal(1500)
    later = np.abs(model(times) - signal).max() / np.abs(signal).max()
    return len(model.poles), np.abs(matched(model.poles, true) / true - 1).max(), later


def unstable_run(folder):
    """Rows on the largest probe of a run that grows late."""
    run, samples = read_finished_run(folder)
    times, signal = run.job.interval * np.arange(len(samples)), samples[:, np.abs(samples).max(axis=0).argmax()]
    free = times >= run.job.source_end
    model = fit(times[free], signal[free], stable=True)
    peak, quiet = np.abs(signal[: len(signal) // 8]).max(), free & (times < times[-1] / 10)
    return [
        ["The record's last tenth over its early peak", f"{np.abs(signal[-len(signal) // 10 :]).max() / peak:.0e}"],
        ["The model's", f"{np.abs(model(times[-len(signal) // 10 :])).max() / peak:.0e}"],
        ["Poles, and growing ones", f"{len(model.poles)}, {np.sum(model.poles.real > 0)}"],
        ["Error in the first tenth, over the peak", f"{np.abs(model(times[quiet]) - signal[quiet]).max() / peak:.0e}"],
    ]


def report(unstable):
    rows = []
    for name, example in EXAMPLES.items():
        order = 2 * len(example.poles)
        found, error, later = recovery(example)
        same = recovery(example, method="tls-pencil", order=order)[1]
        by_digits = recovery(example, method="tls-pencil", order="digits:4")[0]
        rows.append([name, example.samples, order, by_digits, found, f"{same:.0e}", f"{error:.0e}", f"{later:.0e}"])
    header = ["Example", "Samples", "Paper's order", "`digits:4`", "Default order", "`tls-pencil` error"]
    print_table("The five scatterers", [*header, "Default error", "Extrapolation"], rows)
    if unstable:
        print_table("A run that grows late", ["Figure", "Value"], unstable_run(unstable))
