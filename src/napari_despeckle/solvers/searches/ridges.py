"""How far each thin band of columns stands above the two bands beside it, in units of the local deviation.

That height is the band's *ridge*. A *power* is a square of ridges, summed or averaged, and the local
deviation is the root of the mean power. All pictures in the kernels are in the padded layout (see `layout`).
"""

from functools import lru_cache

import numpy as np

from ..._arrays import Array
from ..engine.compiler import inline, kernel
from ..engine.lanes import LANES, lanes_at, maximum, minimum, spread, sqrt, total
from .layout import MARGIN, padded_zeros

#: A row of a window is summed as this many runs of this many values, which takes few additions.
_RUN = 5
#: The local deviation is measured in square windows with this side.
_WINDOW = _RUN * _RUN
#: A window reaches this far from its middle.
_REACH = _WINDOW // 2


@kernel
def _measure_ridges(
    values: Array, inside: Array, thickness: int, scale: float, ridges: Array, is_valid: Array
) -> tuple[float, float]:
    """Fill `ridges` with each band's height times `scale`, and `is_valid` with one where it can be measured.

    Returns the sum of the squared ridges, and the number of valid ones.
    """
    height, pitch = values.shape
    power = 0.0
    count = 0.0
    for y in range(height):
        row_power = spread(0.0)
        row_count = spread(0.0)
        for x in range(MARGIN, pitch - MARGIN, LANES):
            cell = lanes_at(y * pitch + x)
            ridge = spread(0.0)
            validity = spread(1.0)
            for step in range(thickness):
                middle = cell + (step - thickness // 2)
                ridge += values[middle] - 0.5 * (values[middle - thickness] + values[middle + thickness])
                validity *= inside[middle] * inside[middle - thickness] * inside[middle + thickness]
            ridge *= validity * scale
            ridges[cell] = ridge
            is_valid[cell] = validity
            row_power += ridge * ridge
            row_count += validity
        power += total(row_power)
        count += total(row_count)
    return power, count


@inline
def _add_squares(values: Array, row: int, sign: int, column_sums: Array) -> None:
    """Add the squares of a row's values to a line of sums if `sign` is 1, or subtract them if it is −1."""
    pitch = values.shape[1]
    for x in range(MARGIN, pitch - MARGIN, LANES):
        value = values[lanes_at(row * pitch + x)]
        column_sums[lanes_at(x)] += sign * value * value


@kernel
def _sum_squares_in_windows(
    values: Array, rows: Array, columns: Array, column_sums: Array, run_sums: Array, sums: Array
) -> None:
    """Fill `sums` with the sum of the squared values in the window around each place.

    `rows` and `columns` come from `_mirrored_axis`. `column_sums` and `run_sums` are scratch lines of zeros.
    """
    height, pitch = values.shape
    for step in range(_WINDOW - 1):
        _add_squares(values, rows[step], 1, column_sums)
    for y in range(height):
        _add_squares(values, rows[y + _WINDOW - 1], 1, column_sums)
        # The window reaches into the margins, so the sums are mirrored into them on both sides.
        for step in range(_REACH):
            for place in (step, len(columns) - 1 - step):
                column_sums[MARGIN - _REACH + place] = column_sums[MARGIN + columns[place]]
        for x in range(MARGIN - LANES, pitch - MARGIN + LANES, LANES):
            run_sum = spread(0.0)
            for step in range(_RUN):
                run_sum += column_sums[lanes_at(x + step)]
            run_sums[lanes_at(x)] = run_sum
        for x in range(MARGIN, pitch - MARGIN, LANES):
            window_sum = spread(0.0)
            for run in range(_RUN):
                window_sum += run_sums[lanes_at(x - _REACH + run * _RUN)]
            sums[lanes_at(y * pitch + x)] = window_sum
        _add_squares(values, rows[y], -1, column_sums)


@kernel
def _divide_by_deviation(
    ridges: Array, powers: Array, counts: Array, least_power: float, limit: float
) -> None:
    """Divide the ridges by the root of their windows' mean power, and clip them to ±`limit`."""
    for index in range(0, ridges.size, LANES):
        cell = lanes_at(index)
        power = maximum(powers[cell] / maximum(counts[cell], 1.0), least_power)
        ridges[cell] = minimum(maximum(ridges[cell] / sqrt(power), -limit), limit)


@lru_cache(maxsize=16)
def _mirrored_axis(size: int) -> Array:
    """Return the index of the cell at each place of an axis that is extended by mirroring at both ends."""
    return np.pad(np.arange(size), _REACH, "symmetric")


def _window_powers(values: Array, width: int) -> Array:
    """Return the sum of the squared values in the window around each place. The edges are mirrored."""
    sums = padded_zeros(len(values), width)
    column_sums, run_sums = padded_zeros(2, width)
    rows = _mirrored_axis(len(values))
    _sum_squares_in_windows(values, rows, _mirrored_axis(width), column_sums, run_sums, sums)
    return sums


def standardise_ridges(
    values: Array, inside: Array, width: int, thickness: int, least_power_share: float, limit: float
) -> Array | None:
    """Divide each band's height by the root mean square of the heights around it, and clip it to ±`limit`.

    The values, their mask and the result have `width` columns, and are in the padded layout. A band has
    `thickness` columns. The mean square counts as at least `least_power_share` of that of the whole picture.
    The result is zero where a band leaves the mask, and None if it would be zero everywhere.
    """
    largest = max(float(values.max()), -float(values.min()))
    if not np.finfo(np.float32).tiny < largest < np.inf:
        return None
    ridges, is_valid = padded_zeros(2, len(values), width)
    # Dividing by the largest value keeps the squares within single precision.
    power, count = _measure_ridges(values, inside, thickness, 1 / largest, ridges, is_valid)
    least_power = least_power_share * power / max(count, 1)
    if least_power < np.finfo(np.float32).tiny:
        return None
    powers = _window_powers(ridges, width)
    # The square of a one or a zero is itself, so this counts the valid ridges in each window.
    counts = _window_powers(is_valid, width)
    _divide_by_deviation(ridges, powers, counts, least_power, float(limit))
    return ridges
