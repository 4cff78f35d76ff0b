"""The tail beside the band, for outputs that the solver sums at so low a rate that other frequencies fold into theirs.

The usual tail has the right spectrum only within the band.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pmsi_server.arrays import Samples
from pmsi_server.engine.completion.band_fit import BandFit, clamp_decay_rates, fit_band, uncertainty_of
from pmsi_server.engine.completion.prediction import BandPrediction, Prediction
from pmsi_server.engine.error.scout_bands import ScoutBands
from pmsi_server.engine.statistics import RecordStatistics
from pmsi_server.estimation.signals.filterbank import FilterBank

# Of the band's top. A static offset has no spectrum at zero itself.
_LOWEST = 1e-3


def with_outer_bands(prediction: Prediction, samples: Samples, stats: RecordStatistics) -> Prediction:
    """With further sub-bands, over all that the samples hold. They are fitted like the others, but not judged."""
    first, last = prediction.bands[0].fit, prediction.bands[-1].fit
    if last.band.decimation == 1 or np.iscomplexobj(samples):
        return prediction
    low, high = first.band.low, last.band.high
    below = _fitted((_LOWEST * high, low), first, samples, stats) if low > 2 * _LOWEST * high else ()
    above = _fitted((high, 0.5), last, samples, stats) if high < 0.5 else ()
    return replace(prediction, bands=[*below, *prediction.bands, *above])


def _fitted(
    span: tuple[float, float], like: BandFit, samples: Samples, stats: RecordStatistics
) -> Iterator[BandPrediction]:
    decimation, weights, start = like.band.decimation, like.weights, len(like.frames) - len(like.window)
    bank, scout_bands, noise = FilterBank(*span, decimation), ScoutBands(span), stats.noise * weights
    bank.extend(samples)
    if scouts := None if like.scouted is None else stats.scouts:
        scout_bands.follow(scouts, decimation, float(noise.max()))
    for index, band in enumerate(bank.bands):
        frames, levels = bank.frames(index) * weights, noise / np.sqrt(decimation)
        if scouts:
            frames, facts = scout_bands.beside(frames, index, start)
            levels = facts.after(levels)
        fit = fit_band(band, frames, weights, start, levels)
        if uncertainty := uncertainty_of(fit):
            fit = clamp_decay_rates(fit, uncertainty)
        yield BandPrediction(fit)
