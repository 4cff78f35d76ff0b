"""Rules that read the model order from a Hankel matrix's singular values, largest first."""

import numpy as np

from pmsi_server.arrays import Real

_ROUNDING = 1e-12


def above_threshold(singular_values: Real, decibels: float) -> int:
    """The thesis's rule: count the values within D_T of the largest."""
    return int(np.sum(singular_values > singular_values[0] * 10 ** (-decibels / 20)))


def above_noise(singular_values: Real, *, quantile: float = 0.8, margin: float = 3.0) -> int:
    """Count the values that stand `margin` times above those near the bottom.

    This errs on the high side: a spare pole costs little, and a missing one biases the rest.
    """
    floor = margin * singular_values[int(quantile * len(singular_values))]
    return int(np.sum(singular_values > max(floor, _ROUNDING * singular_values[0])))
