"""The interval of a column of printed times."""

import numpy as np
from numpy.typing import NDArray

from solver_adapters.errors import InputError


def even_interval(times: NDArray[np.float64], origin: str) -> float:
    """Raises InputError unless the times are evenly spaced, up to the digits that they were printed with."""
    if len(times) < 2:
        raise InputError(f"{origin} has {len(times)} sample{'' if len(times) == 1 else 's'}: too few to use")
    if not np.isfinite(times).all() or times[-1] <= times[0]:
        raise InputError(f"{origin}: the times must be finite and must increase")
    count = np.arange(len(times))
    # The first step, if it is exact, gives the same answer however long the record grows.
    first = float(times[1] - times[0])
    if np.abs(times - times[0] - first * count).max() <= 1e-4 * first:
        return first
    interval, start = np.polyfit(count, times, 1)
    allowed = min(max(_last_digit(times), 1e-3 * interval), 0.3 * interval)
    if np.abs(times - start - interval * count).max() > allowed:
        steps = np.diff(times)
        row = int(np.abs(steps - np.median(steps)).argmax())
        raise InputError(
            f"{origin}: the time steps are uneven: {steps[row]:.6g} after t = {times[row]:.9g}, but "
            f"{np.median(steps):.6g} elsewhere. Save every row with more digits, or resample the record"
        )
    return float(interval)


def _last_digit(times: NDArray[np.float64]) -> float:
    """The value of the last digit that the largest times were printed with."""
    decade = 10 ** np.floor(np.log10(np.abs(times).max()))
    largest = times[np.abs(times) >= decade * (1 - 1e-12)]
    for digit in decade * 0.1 ** np.arange(9):
        if np.allclose(largest / digit, np.round(largest / digit), rtol=0, atol=1e-4):
            return float(digit)
    return 0.0
