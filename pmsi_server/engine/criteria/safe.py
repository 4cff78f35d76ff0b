"""The `safe` profile: stop when the completed answer, not just the fit, is known to the tolerance."""

import math
from dataclasses import replace

import numpy as np

from pmsi_server.arrays import Real, Samples
from pmsi_server.engine.completion.band_fit import BandFit
from pmsi_server.engine.completion.narrow_lines import distinct
from pmsi_server.engine.completion.prediction import Cause, Check, Prediction
from pmsi_server.engine.criteria.schedule import SHORTEST_WINDOW, Schedule, earliest_stop
from pmsi_server.engine.error.band_error import BandError, estimate_band_error
from pmsi_server.engine.error.band_spectrum import BandFacts, BandSpectrum
from pmsi_server.engine.error.hidden_lines import AssumedLifetime
from pmsi_server.engine.error.in_flight import scouts_are_understood
from pmsi_server.engine.error.metric import ErrorMetric
from pmsi_server.engine.error.scout_bands import ScoutBands
from pmsi_server.engine.growth import is_rising
from pmsi_server.engine.problem import Problem
from pmsi_server.engine.settings import Settings
from pmsi_server.engine.statistics import RecordStatistics
from pmsi_server.estimation.signals.filterbank import FilterBank, SubBand

# Frames closer than this share of the band's shortest period add nothing.
_FINEST_STEP = 1 / 16
_LATE_WINDOWS, _LAST_WINDOWS = (0.5, 0.2), (24, 16)
# Asking for fewer frequencies does not excuse wider lines: a script reads the completed signals on a grid of its own.
_FEWEST_POINTS = 1001
# A stop must allow for a hidden mode, a pair or an echo, but there seldom is one. The estimate counts this much less.
_UNLIKELY = 30.0
# A check without the scouts is first made at this many times the earliest stop, and then as the record grows.
_FIRST_UNSCOUTED, _UNSCOUTED_GROWTH = 2.0, 1.25


class SafeCriterion:
    def __init__(self, problem: Problem, settings: Settings) -> None:
        self._problem, self._settings = problem, settings
        self._assumed_lifetime = AssumedLifetime.of(problem, settings.hidden_q)
        self._frequency_step = (problem.band[1] - problem.band[0]) / (max(settings.points, _FEWEST_POINTS) - 1)
        self._bank: FilterBank | None = None
        self._blocking_frequency: float | None = None
        self._known_peaks = {spares: np.zeros(len(problem.channels)) for spares in (False, True)}
        self._schedule, self._scout_bands = Schedule(), ScoutBands(problem.band)
        self._unscouted: SafeCriterion | None = None
        self._next_unscouted = 0.0

    def next_check(self, after: int) -> int:
        if self._settings.block_steps:
            return after + max(1, round(self._settings.block_steps / self._problem.steps_per_sample))
        return self._schedule.next_check(after)

    def check(self, samples: Samples, stats: RecordStatistics, *, complete: bool = False) -> Check:
        """Scouts that hold too many modes to be understood must not delay the stop, which is then tried alone."""
        check, worst = self._checked(samples, stats, complete=complete)
        is_due = complete or len(samples) >= max(self._next_unscouted, _FIRST_UNSCOUTED * self._schedule.earliest)
        if check.passed or not (stats.scouts and is_due and worst):
            return check
        self._next_unscouted = _UNSCOUTED_GROWTH * len(samples)
        if scouts_are_understood(worst):
            return check
        self._unscouted = self._unscouted or SafeCriterion(self._problem, self._settings)
        unscouted = self._unscouted.check(samples, replace(stats, scouts=None), complete=complete)
        return unscouted if unscouted.passed or (complete and unscouted.e_f < check.e_f) else check

    def _checked(
        self, samples: Samples, stats: RecordStatistics, *, complete: bool
    ) -> tuple[Check, BandSpectrum | None]:
        """With the check comes the sub-band of its largest error."""
        self._schedule.earliest = 0 if self._problem.is_free_response else earliest_stop(self._problem, stats)
        can_pass = len(samples) >= self._schedule.earliest and bool(stats.live.any())
        if not (can_pass or complete):
            return Check(len(samples)), None
        most_frames = self._schedule.most_frames(has_scouts=stats.scouts is not None, is_last=complete)
        bank = self._filtered(samples, stats, most_frames)
        metric = ErrorMetric(self._problem, stats).with_least_peaks(samples)

        def attempt(*, spares_lasting_lines: bool) -> tuple[Check, list[BandError]]:
            judged = self._judge_all(bank, stats, metric, complete=complete, spares=spares_lasting_lines)
            check = self._sum_up(len(samples), stats, judged, complete=complete)
            if not can_pass:
                cause: Cause = "source" if len(samples) <= stats.source_end else "round_trip"
                return _failed(check, cause if len(samples) < stats.settled else "few_samples"), judged
            is_rising_now = len(judged) == len(bank.bands) and is_rising(samples, stats)
            return _failed(check, "rising") if is_rising_now else check, judged

        check, judged = attempt(spares_lasting_lines=False)
        worst = max(judged, key=lambda judgement: judgement.error).spectrum
        if check.passed or not any(judgement.is_held_by_lasting_line for judgement in judged):
            return check, worst
        spared = attempt(spares_lasting_lines=True)[0]
        return spared if spared.passed else replace(check, undamped_frequency=spared.undamped_frequency), worst

    def _judge_all(
        self, bank: FilterBank, stats: RecordStatistics, metric: ErrorMetric, *, complete: bool, spares: bool
    ) -> list[BandError]:
        """In order of frequency. Unless `complete`, only up to the first sub-band that fails."""
        tolerance = self._settings.tolerance
        judged: dict[int, BandError] = {}
        if stats.scouts:
            self._scout_bands.follow(stats.scouts, bank.decimation, float(np.max(stats.noise * metric.weights)))
        for index in self._most_doubtful_first(bank):
            frames = bank.frames(index) * metric.weights
            facts = self._facts(bank.bands[index], len(frames), stats, metric, complete=complete, spares=spares)
            if stats.scouts:
                frames, scouts = self._scout_bands.beside(frames, index, facts.free_from)
                facts = replace(facts, scouts=scouts)
            judged[index] = self._judge(bank.bands[index], frames, metric, facts)
            if judged[index].error > tolerance and not complete:
                if not spares:
                    self._blocking_frequency = judged[index].worst_frequency
                self._schedule.note_miss(
                    judged[index].error / tolerance, judged[index].cause, has_scouts=bool(stats.scouts)
                )
                break
        else:
            self._schedule.note_fit()
        return [judged[index] for index in sorted(judged)]

    def _filtered(self, samples: Samples, stats: RecordStatistics, most_frames: int) -> FilterBank:
        """The bank is made again only when the window outgrows it, which costs a constant factor in all."""
        decimation = max(1, int(_FINEST_STEP / self._problem.highest_frequency))
        while len(samples) - stats.source_end > decimation * most_frames:
            decimation = max(decimation + 1, int(decimation * math.sqrt(2)))
        if self._bank is None or self._bank.decimation != decimation:
            self._bank = FilterBank(*self._problem.band, decimation)
        self._bank.extend(samples)
        return self._bank

    def _most_doubtful_first(self, bank: FilterBank) -> list[int]:
        """One failing sub-band settles a check, and it is usually the one that failed last time."""
        if len(bank.bands) == 1:
            return [0]
        loudness = bank.loudness()
        rank = (loudness / (loudness.max(axis=0) + 1e-300)).max(axis=1)
        if self._blocking_frequency is not None:
            rank[np.searchsorted([band.high for band in bank.bands[:-1]], self._blocking_frequency)] = np.inf
        return [int(index) for index in np.argsort(-rank, kind="stable")]

    def _facts(
        self, band: SubBand, frames: int, stats: RecordStatistics, metric: ErrorMetric, *, complete: bool, spares: bool
    ) -> BandFacts:
        return BandFacts(
            free_from=min(math.ceil(stats.source_end / band.decimation) + band.memory, frames),
            round_trip=math.ceil(stats.round_trip / band.decimation),
            inner_round_trip=math.ceil(self._problem.inner_share * stats.round_trip / band.decimation),
            noise=stats.noise * metric.weights / math.sqrt(band.decimation),
            assumed_lifetime=self._assumed_lifetime,
            tolerance=self._settings.tolerance,
            estimator=(self._settings.estimator, self._settings.order_rule),
            prior_poles=[
                line for line in self._problem.prior_poles if band.low <= line.pole.imag / (2 * np.pi) <= band.high
            ],
            band=self._problem.band,
            frequency_step=self._frequency_step,
            spares_lasting_lines=spares,
            has_ended=complete,
            is_emptied=stats.is_emptied,
        )

    def _judge(self, band: SubBand, frames: Samples, metric: ErrorMetric, facts: BandFacts) -> BandError:
        """The better of the windows that may be tried."""
        # Only a fit that passed may raise the peaks: a wild one would loosen the tolerance for the others.
        known_peaks = self._known_peaks[facts.spares_lasting_lines]
        metric = metric.with_peaks(known_peaks)
        best: BandError | None = None
        for start in _window_starts(facts, len(frames)):
            late = frames[start:, : len(metric.weights)]
            if best and not facts.has_ended and not _may_do_better(late, best.prediction.fit, facts):
                continue
            spectrum = BandSpectrum(band, frames, start, metric, facts)
            judgement = estimate_band_error(spectrum, math.inf if facts.has_ended else facts.tolerance)
            best = judgement if best is None or judgement.error < best.error else best
            if judgement.error <= facts.tolerance:
                np.maximum(known_peaks, spectrum.peaks, out=known_peaks)
                break
        assert best is not None
        return best

    def _sum_up(self, count: int, stats: RecordStatistics, judged: list[BandError], *, complete: bool) -> Check:
        worst = max(judged, key=lambda judgement: judgement.error)
        e_f = worst.error**2 if worst.error < 1e100 else math.inf
        e_t = self._held_out_error([judgement.held_out_power for judgement in judged], stats)
        passed = e_f <= self._settings.e_f and e_t <= self._settings.e_t
        unresolved = distinct([line for judgement in judged for line in judgement.unresolved])
        prediction = Prediction(count, [judgement.prediction for judgement in judged], unresolved, self._frequency_step)
        fits = [part.fit for part in prediction.bands]
        undamped = [j.undamped_frequency for j in judged if j.undamped_frequency is not None]
        # A field's own tests see less of its error than the channels' do, so it keeps the whole margin.
        is_calibrated = passed and stats.scouts and not self._problem.sketches
        return Check(
            count,
            order=sum(int(fit.owned.sum()) for fit in fits) * (1 if self._problem.is_complex else 2),
            e_t=e_t,
            e_f=e_f,
            passed=passed,
            worst_frequency=worst.worst_frequency,
            undamped_frequency=undamped[0] if undamped else None,
            prediction=prediction if passed or complete else None,
            cause=None if passed else worst.cause,
            estimate=max(worst.error / _UNLIKELY, *(each.expected for each in judged)) if is_calibrated else None,
        )

    def _held_out_error(self, powers: list[Real | None], stats: RecordStatistics) -> float:
        """The in-band mean square error of the worst channel, on signals scaled to a peak of 1."""
        measured = [power for power in powers if power is not None]
        if len(measured) < len(powers) or not stats.live.any():
            return math.inf
        total = np.sum(measured, axis=0) * (1 if self._problem.is_complex else 2)
        return float(np.max(total[stats.live] / stats.peaks[stats.live] ** 2))


def _failed(check: Check, cause: Cause) -> Check:
    """Whatever its fits say."""
    return replace(check, passed=False, e_f=math.inf, cause=cause)


def _window_starts(facts: BandFacts, frames: int) -> list[int]:
    """All of the free response, then ever later parts: early echoes and transients are no sum of few modes."""
    lengths = [int(share * (frames - facts.free_from)) for share in _LATE_WINDOWS]
    lengths = [length for length in lengths if length >= SHORTEST_WINDOW]
    if facts.has_ended:
        # The last pulse may only just have passed.
        lengths += [length for length in _LAST_WINDOWS if length < min([frames - facts.free_from, *lengths])]
    return [facts.free_from] + [frames - length for length in lengths]


def _may_do_better(late_frames: Samples, earlier: BandFit, facts: BandFacts) -> bool:
    """A shorter window resolves less. It only helps once a signal that modes fit badly is mostly gone."""
    window = earlier.frames[len(earlier.frames) - len(earlier.window) :] - earlier.offset
    has_faded = np.linalg.norm(late_frames - earlier.offset) < 0.1 * np.linalg.norm(window)
    misfit = np.linalg.norm(earlier.window.residual) > 10 * np.linalg.norm(facts.noise) * math.sqrt(len(window))
    # Modes imitate a pulse only by cancelling each other.
    cancels = np.abs(earlier.window.coefficients[~earlier.drifts]).max(initial=0) > 10 * np.abs(window).max()
    return bool(has_faded and (misfit or cancels))
