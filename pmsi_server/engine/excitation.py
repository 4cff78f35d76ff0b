"""The loop for one excitation: take samples, check at fixed sample counts, decide."""

import math
from dataclasses import replace

import numpy as np

from pmsi_server.arrays import Samples
from pmsi_server.engine import outcome
from pmsi_server.engine.growth import Growth, find_growth, trace_breakdown
from pmsi_server.engine.outcome import Outcome
from pmsi_server.engine.prediction import Check, Criterion
from pmsi_server.engine.problem import Problem
from pmsi_server.engine.record import Record, peaks
from pmsi_server.engine.safe import SafeCriterion, earliest_stop
from pmsi_server.engine.settings import Settings
from pmsi_server.engine.survey import Survey, has_decayed, survey
from pmsi_server.engine.thesis import ThesisCriterion


class Excitation:
    """`outcome` is how the run stands. Once it is converged or diverged, no further check is due."""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self.record = Record(len(problem.channels), is_complex=problem.is_complex)
        self.criterion = self.new_criterion()
        self.history: list[Check] = []
        self.outcome: Outcome | None = outcome.ENDLESS_SOURCE if problem.endless_source else None
        self.growth: Growth | None = None
        self.next_check: int | None = self.criterion.next_check(0)
        self.steps_left: int | None = None
        self._peaks, self._surveyed = np.zeros(len(problem.channels)), 0
        self._is_waiting = False

    @property
    def stop(self) -> bool:
        if self.outcome is None or self.outcome.verdict == "incomplete" or self.settings.shadow:
            return False
        return self.outcome.verdict == "converged" or self.settings.stop_on_divergence

    def new_criterion(self) -> Criterion:
        return (ThesisCriterion if self.settings.profile == "thesis" else SafeCriterion)(self.problem, self.settings)

    def add(self, block: Samples) -> None:
        self.record.append(block)

    def judge(self) -> Check | None:
        """Make the newest check that is due. Older ones are skipped, so a backlog cannot build up."""
        if self.next_check is None:
            return None
        if self.record.broken_channel is not None:
            self._decide(self.divergence())
            self.history.append(Check(self.record.broken_at + 1))
            return self.history[-1]
        if self.next_check > self.record.finite:
            return None
        count = self.next_check
        while (later := self.criterion.next_check(count)) <= self.record.finite:
            count = later
        return self._check(count)

    def survey(self, count: int) -> Survey:
        samples = self.record.first(count)
        if count < self._surveyed:
            return survey(self.problem, samples, peaks(samples))
        self._peaks, self._surveyed = np.maximum(self._peaks, peaks(samples[self._surveyed :])), len(samples)
        return survey(self.problem, samples, self._peaks)

    def divergence(self) -> Outcome | None:
        """Look for a NaN or for growth in all that has arrived."""
        count, broken = self.record.finite, self.record.broken_channel
        if broken is None:
            return self._growing(count, self.survey(count))
        self.growth = trace_breakdown(self.record.first(count), broken)
        return outcome.not_finite(self.problem, broken, self.record.broken_at, self.growth)

    def _growing(self, count: int, seen: Survey) -> Outcome | None:
        self.growth = find_growth(self.record.first(count), seen)
        return outcome.growing(self.problem, self.growth) if self.growth else None

    def standing(self, check: Check, seen: Survey) -> Outcome | None:
        """What a check says of a run that is not diverging."""
        if check.passed:
            return outcome.converged(self.settings)
        if self.problem.endless_source:
            return outcome.ENDLESS_SOURCE
        if not seen.live.any() and check.samples >= seen.settled:
            return outcome.NO_SIGNAL
        if check.undamped_frequency is not None:
            return outcome.lossless(self.problem, check.undamped_frequency)
        return None

    def _check(self, count: int) -> Check:
        seen = self.survey(count)
        diverged = self._growing(count, seen)
        check = Check(count) if diverged else self._judged(self.record.first(count), seen)
        self.history.append(check)
        self.next_check = self.criterion.next_check(count)
        self._decide(diverged or self.standing(check, seen))
        self.steps_left = self._steps_left(seen)
        return check

    def _judged(self, samples: Samples, seen: Survey) -> Check:
        """A run that is predicted but must still decay needs no further fit until it has."""
        decibels = self.settings.wait_for_decay
        must_wait = decibels is not None and not has_decayed(samples, seen, decibels)
        if must_wait and self._is_waiting:
            return Check(len(samples))
        check = self.criterion.check(samples, seen)
        self._is_waiting = must_wait and check.passed
        return replace(check, passed=False, prediction=None) if self._is_waiting else check

    def _decide(self, standing: Outcome | None) -> None:
        self.outcome = standing
        if standing and standing.verdict != "incomplete":
            self.next_check = None

    def _steps_left(self, seen: Survey) -> int | None:
        """The error falls as a power of the record's length: steeply while modes are being resolved."""
        if self.outcome:
            return None if self.outcome.verdict == "incomplete" else 0
        if self._is_waiting:
            return None
        recent = [check for check in self.history[-12:] if 0 < check.e_f < math.inf]
        count = self.history[-1].samples
        needed = 1.3 * max(count, earliest_stop(seen))
        if len(recent) >= 3:
            lengths, errors = np.log([[check.samples, check.e_f / self.settings.e_f] for check in recent]).T
            slope = np.clip(-np.polyfit(lengths, errors, 1)[0], 12, 40)
            needed = count * math.exp(np.clip(np.median(errors[-3:]) / slope, 0.04, 1))
        return round((needed - count) * self.problem.steps_per_sample)
