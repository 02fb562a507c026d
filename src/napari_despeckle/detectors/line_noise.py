"""Row noise: each row of a frame has an offset of its own. Column noise is the same in transposed planes.

A specimen does not change from one row to the next in the same way along the whole row. So the fault is
found where the left and the right half of the rows agree about their offsets. It is mended band by band of
vertical frequency, each from the places where the specimen has least to say in that band.
"""

import numpy as np
from scipy import fft, ndimage

from .._arrays import Array, Mask
from .planes import Planes, count_along, median, precision_of, robust_deviation, second_difference

#: Offsets below this share of the deviation of the pixels' noise do no harm, and are not reported.
_LEAST_SHARE = 0.15
#: The halves of the rows must agree at least this many times as well as chance has it, in deviations.
_LEAST_AGREEMENT = 1.7
#: The logarithm of that ratio must also exceed this number over the root of the number of rows.
_CHANCE_AGREEMENT = 11.0
#: A half of a row is used if at least this share of it holds measurements.
_LEAST_COVER = 0.25
#: The search needs at least this many rows.
_FEWEST_ROWS = 24

#: To mend a plane, each row is averaged in segments of this many pixels.
_SEGMENT = 8
#: The bands of vertical frequency have this ratio from one to the next.
_BAND_RATIO = 2.0
#: The specimen's power in a band is averaged over this many of the band's periods.
_POWER_PERIODS = 0.5
#: The weights of the segments are refined this many times.
_ROUNDS = 2
#: A band's offsets are believed up to this many times their expected power. Beyond that lies a real edge.
_MOST_POWER = 3.0


def find_row_noise(planes: Planes) -> float:
    """Return the deviation of the rows' offsets in the planes' units, or zero if they are negligible."""
    detail = second_difference(planes.values, axis=1)
    inside = planes.inside[:, :-2] & planes.inside[:, 1:-1] & planes.inside[:, 2:]
    weights = precision_of(detail, inside)
    middle = _middle_column(inside)
    halves = (np.s_[..., :middle], np.s_[..., middle:])
    left_counts, right_counts = (count_along(inside[half], axis=2) for half in halves)
    least_count = max(_LEAST_COVER * np.max(left_counts + right_counts) / 2, 1)
    usable = np.minimum(left_counts, right_counts) >= least_count
    row_count = np.count_nonzero(usable)
    if row_count < _FEWEST_ROWS or weights.max() == 0:
        return 0.0

    weighted = weights * detail
    left, right = (weighted[half].sum(axis=2)[usable] / weights[half].sum(axis=2)[usable] for half in halves)
    shared = robust_deviation((left + right) / 2)
    chance = robust_deviation((left - right) / 2)
    least_agreement = max(_LEAST_AGREEMENT, np.exp(_CHANCE_AGREEMENT / np.sqrt(row_count)))
    if shared <= least_agreement * chance:
        return 0.0
    if len(detail) == 1 and not _agree_at_most_frequencies(left, right):
        return 0.0
    deviation = float(np.sqrt(shared**2 - chance**2))
    pixel_deviation = median(weights[inside][::7]) ** -0.5
    return deviation if deviation > _LEAST_SHARE * pixel_deviation else 0.0


def estimate_row_offsets(values: Array, inside: Mask, deviation: float) -> Array:
    """Estimate the offset of each row of a plane, in the shape (rows, 1). `deviation` is their known size."""
    row_count, column_count = values.shape
    starts = np.arange(0, column_count, _SEGMENT)
    lengths = np.diff(starts, append=column_count)
    segments = np.add.reduceat(values, starts, axis=1, dtype=float) / lengths / deviation
    cover = np.add.reduceat(inside, starts, axis=1, dtype=float) / _SEGMENT
    spectrum = fft.dct(segments, axis=0, norm="ortho")

    offsets = np.zeros(row_count)
    for response, period in _bands(row_count):
        band = fft.idct(spectrum * response[:, None], axis=0, norm="ortho")
        offsets += _offsets_in_band(band, cover, float(np.mean(response**2)), _POWER_PERIODS * period)
    return (deviation * offsets[:, None]).astype(np.float32)


def _agree_at_most_frequencies(left: Array, right: Array) -> bool:
    """Say whether the offsets of the rows' halves agree throughout the spectrum, unlike a lattice's."""
    window = np.hanning(len(left))
    shared = np.abs(fft.rfft(window * (left + right)))
    chance = np.abs(fft.rfft(window * (left - right)))
    return bool(np.mean(shared > _LEAST_AGREEMENT * chance) > 0.5)


def _middle_column(inside: Mask) -> int:
    """Return the column that has half of the mask on each side."""
    totals = np.cumsum(count_along(inside, axis=1).sum(axis=0))
    return int(np.searchsorted(totals, totals[-1] / 2)) + 1


def _bands(row_count: int) -> list[tuple[Array, float]]:
    """List bands that add up to all vertical frequencies but zero: each one's response and period in rows."""
    # A cosine transform's coefficient k has a period of 2 * row_count / k rows.
    positions = np.log(row_count / np.maximum(np.arange(row_count), 1)) / np.log(_BAND_RATIO)
    bands = []
    for number in range(int(np.ceil(positions.max())) + 1):
        response = np.maximum(1 - np.abs(positions - number), 0)
        response[0] = 0
        if response.any():
            bands.append((response, 2 * _BAND_RATIO**number))
    return bands


def _offsets_in_band(band: Array, cover: Array, expected_power: float, reach: float) -> Array:
    """Return what the segments of each row share in one band, shrunk by how uncertain that is.

    `expected_power` is the offsets' variance in the band, and powers are averaged over `reach` rows.
    """
    window = 2 * round(2 * reach) + 1
    offsets = np.zeros(len(band))
    for _ in range(_ROUNDS):
        power = ndimage.uniform_filter(np.square(band - offsets[:, None]), (window, 3))
        weights = cover / np.maximum(power, 1e-3 * expected_power)
        total = np.maximum(weights.sum(axis=1), 1e-12)
        shared = np.sum(weights * band, axis=1) / total
        # The specimen in neighbouring segments is alike, the more so the coarser the band.
        error = max(1.0, reach / _SEGMENT) / total
        seen_power = ndimage.uniform_filter1d(np.square(shared), window)
        offsets = shared * expected_power / np.maximum(expected_power + error, seen_power / _MOST_POWER)
    return offsets
