"""The ways in which an excitation can stand or end, each with its verdict and its words."""

import math
from dataclasses import dataclass
from typing import Literal

from pmsi_server.engine.growth import Growth
from pmsi_server.engine.prediction import Check
from pmsi_server.engine.problem import Problem
from pmsi_server.engine.settings import Settings

Verdict = Literal["converged", "incomplete", "diverged"]
LOSSLESS_Q = 1e9


@dataclass(frozen=True)
class Outcome:
    code: str
    verdict: Verdict
    reason: str


NO_SIGNAL = Outcome(
    "no_signal", "incomplete", "every probe is zero or constant: check the source, and each probe's place and component"
)
ENDLESS_SOURCE = Outcome(
    "endless_source",
    "incomplete",
    "the source never ends, so nothing rings down: use a pulse, or give --source-end if it does end",
)


def converged(settings: Settings) -> Outcome:
    if settings.profile == "thesis":
        return Outcome("predicted", "converged", "the model matches the record so far, which is the thesis's test")
    return Outcome("predicted", "converged", f"the rest of the run is predicted to within {settings.tolerance:.2g}")


def lossless(problem: Problem, frequency: float) -> Outcome:
    return Outcome(
        "lossless",
        "incomplete",
        f"a mode at frequency {frequency / problem.interval:.7g} rings without loss (Q > {LOSSLESS_Q:g}), so the "
        "spectrum has no limit there: add loss, or choose a band without it",
    )


def growing(problem: Problem, growth: Growth) -> Outcome:
    return Outcome("growing", "diverged", f"the run is unstable: {_growth(problem, growth)}")


def not_finite(problem: Problem, channel: int, sample: int, growth: Growth | None) -> Outcome:
    reason = f"{problem.channels[channel]} is NaN or infinite from t = {problem.time_of(sample):.6g}"
    return Outcome("not_finite", "diverged", f"{reason}; {_growth(problem, growth)}" if growth else reason)


def solver_ended(problem: Problem, check: Check, settings: Settings) -> Outcome:
    if check.worst_frequency is None or not math.isfinite(check.e_f):
        lack = "while the source was on, an echo could still return, or the signal was rising"
    else:
        lack = (
            f"while the answer was still uncertain by {math.sqrt(check.e_f):.2g} at frequency "
            f"{check.worst_frequency / problem.interval:.5g} (E_f asks for {settings.tolerance:.2g})"
        )
    if math.isfinite(check.e_f) and check.e_f <= settings.e_f:
        lack = f"while E_t was {check.e_t:.2g}, above its threshold of {settings.e_t:.2g}"
    return Outcome("solver_ended", "incomplete", f"the record ended {lack}: let the solver run for longer")


def _growth(problem: Problem, growth: Growth) -> str:
    return (
        f"{problem.channels[growth.channel]} grows from t = {problem.time_of(growth.onset):.4g} "
        f"at frequency {growth.frequency / problem.interval:.4g}"
    )
