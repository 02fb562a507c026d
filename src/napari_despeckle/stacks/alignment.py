"""Finds how each frame of a recording has drifted or shaken as a whole, and how a volume's slices jump."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from .._arrays import Array, Mask
from ..solvers.engine.runner import Runner
from .matching import Match, Matcher, Template, make_guides
from .shifting import shift_by_whole_pixels, shift_smoothly

#: Frames are binned as long as they keep this many pixels along their shorter side.
_LEAST_GUIDE_SIDE = 112
#: Volumes have more pixels to match, so they are binned down to this side.
_LEAST_VOLUME_GUIDE_SIDE = 48
#: Fewer slices than this cannot show a drift in depth, so only their mean is followed.
_FEWEST_SLICES = 8
#: The key frame is renewed when the picture has moved by this share of its side.
_KEY_REACH = 1 / 6
#: The key frame is the mean of at most this many of the latest frames.
_KEY_FRAMES = 32
#: A match that stands this many deviations above chance is sure, even if most other frames are not.
_BEYOND_LUCK = 7.0
#: A frame whose match is unsure takes the median shift of this many sure frames nearest to it.
_STAND_INS = 5
#: The usual error of the shifts is estimated from about this many frames.
_SAMPLED_ERRORS = 32
#: A shift of less than this many pixels of a guide is no jerk.
_SMALLEST_JERK = 0.5
#: A jerk is at least this many times its error.
_JERK_OVER_ERROR = 6
#: The specimen's own course through a volume is straight over this many slices.
_SLOPE_SLICES = 21


class Motion(NamedTuple):
    """How the frames of a recording, or the slices of a volume, have moved."""

    #: For each frame, how many pixels it lies from its place along each of its axes.
    shifts: Array
    #: Whether each frame's match was sure. Any other frame has been given the shift of those near it.
    is_sure: Mask
    #: How many deviations the usual frame's match stands above chance.
    score: float


def track_drift(frames: Array, inside: Mask, grain: float, runner: Runner) -> Motion:
    """Find each frame's shift from their usual place, to a fraction of a pixel.

    The frames are pictures or volumes without gaps. A still recording gets shifts of exactly zero.
    """
    if inside.ndim == 3 and len(inside) < _FEWEST_SLICES:
        motion = track_drift(frames.mean(axis=1), inside.max(axis=0), grain, runner)
        return motion._replace(shifts=np.pad(motion.shifts, [(0, 0), (1, 0)]))
    least_side = _LEAST_GUIDE_SIDE if inside.ndim == 2 else _LEAST_VOLUME_GUIDE_SIDE
    binning = max(min(inside.shape[-2:]) // least_side, 1)
    guides, weights = make_guides(frames, inside, binning, grain)
    matcher = Matcher(weights)
    runner = runner.for_arrays_of(weights.size)
    shifts = _follow_key_frames(guides, matcher, runner.during(0, 0.5))
    matches, error_of = _match_to_neighbours(guides, shifts, matcher, runner.during(0.5, 1))

    is_sure = np.array([match.is_sure for match in matches])
    scores = np.array([match.score for match in matches])
    if is_sure.mean() < 0.5:
        # Where most frames match nothing, as among things that each go their own way, a bare match is luck.
        is_sure &= scores > _BEYOND_LUCK
    shifts = _replace_unsure(np.array([match.shift for match in matches]), is_sure)
    shifts = _keep_real_motion(shifts - np.median(shifts, axis=0), is_sure, error_of)
    pixel_sizes = np.array([1, binning, binning][-inside.ndim :])
    return Motion(shifts * pixel_sizes, is_sure, float(np.median(scores)))


def find_jumps(slices: Array, inside: Mask, runner: Runner) -> Motion:
    """Find each slice's shift, in whole pixels, from the smooth course that its neighbours take."""
    guides, weights = make_guides(slices, inside, 1, 1.0)
    matcher = Matcher(weights)

    def match_to_previous(index: int, _: Runner) -> Match:
        """Match a slice to the one before it."""
        return matcher.match(guides[index], matcher.prepare(guides[index - 1]), np.zeros(2))

    matches = list(runner.stream(match_to_previous, list(range(1, len(slices)))))
    steps = [match.shift if match.is_sure else np.zeros(2) for match in matches]
    places = np.cumsum([np.zeros(2), *steps], axis=0)
    # The course is a straight line through each slice's neighbours, so a slope stays one to the last slice.
    window = min(_SLOPE_SLICES, len(slices))
    course = scipy.signal.savgol_filter(places, window, min(window - 1, 1), axis=0)
    # Adding zero turns the negative zeros of rounding into plain ones.
    shifts = np.rint(places - course) + 0.0
    is_sure = np.array([True, *(match.is_sure for match in matches)])
    return Motion(shifts, is_sure, float(np.median([match.score for match in matches] or [0])))


def _follow_key_frames(guides: Array, matcher: Matcher, runner: Runner) -> Array:
    """Go through the frames in order, and match each to a key frame that is made of the latest sure ones.

    This follows a drift of any length. It starts anew from a frame that follows several unsure ones.
    """
    shifts = np.zeros((len(guides), guides.ndim - 1))
    reach = _KEY_REACH * np.array(guides.shape[1:])
    sure_frames = [0]
    key = matcher.prepare(guides[0])
    key_place = shifts[0]
    frames_in_key = 1
    for index in range(1, len(guides)):
        runner.report(index / len(guides))
        last_place = shifts[sure_frames[-1]]
        match = matcher.match(guides[index], key, last_place - key_place)
        shifts[index] = key_place + match.shift if match.is_sure else last_place
        # Frames that are too faint to match one by one can be matched once the key holds several of them.
        if not match.is_sure and index - sure_frames[-1] < 2 and len(sure_frames) > 1:
            continue
        sure_frames.append(index)
        has_moved = (np.abs(shifts[index] - key_place) > reach).any()
        if (
            has_moved
            or not match.is_sure
            or len(sure_frames) >= frames_in_key + min(frames_in_key, _KEY_FRAMES)
        ):
            key_place = shifts[index]
            key = matcher.prepare(_average_aligned(guides, shifts, sure_frames[-_KEY_FRAMES:], key_place))
            frames_in_key = len(sure_frames)
    return shifts


def _match_to_neighbours(
    guides: Array, rough_shifts: Array, matcher: Matcher, runner: Runner
) -> tuple[list[Match], Callable[[int], Array]]:
    """Match each frame again, to the mean of the frames that lie near it.

    Even frames are matched to odd ones and the reverse, since its own noise would hold a frame in place.
    Also returns a function that estimates the error of the match at an index, which takes some time.
    """
    shifts = rough_shifts.copy()
    reach = _KEY_REACH * np.array(guides.shape[1:])
    is_odd = np.arange(len(guides)) % 2 == 1
    # This holds each frame's template, and the shift of that template.
    templates: dict[int, tuple[Template, Array]] = {}

    def match_frame(index: int, _: Runner) -> Match:
        """Match one frame to its template, and count its shift from the first frame's place."""
        template, place = templates[index]
        match = matcher.match(guides[index], template, rough_shifts[index] - place)
        return match._replace(shift=match.shift + place)

    def error_of(index: int) -> Array:
        """Estimate the error of one frame's match."""
        template, place = templates[index]
        return matcher.estimate_error(guides[index], template, rough_shifts[index] - place)

    matches = {}
    for is_matched, stage in zip((~is_odd, is_odd), runner.split_progress(2), strict=True):
        indices = np.flatnonzero(is_matched).tolist()
        for index in indices:
            if index in templates:
                continue
            place = shifts[index].copy()
            distances = (np.abs(shifts - place) / reach).max(axis=1)
            # The template takes the frames that overlap well at this place, and at least the nearest one.
            nearest = distances[~is_matched].min(initial=np.inf)
            partners = np.flatnonzero(~is_matched & (distances <= max(2, nearest))).tolist()
            template = matcher.prepare(_average_aligned(guides, shifts, partners, place))
            for served in np.flatnonzero(is_matched & (distances <= 1)).tolist():
                templates.setdefault(served, (template, place))
        for index, match in zip(indices, stage.stream(match_frame, indices), strict=True):
            matches[index] = match
            if match.is_sure:
                shifts[index] = match.shift
    return [matches[index] for index in range(len(guides))], error_of


def _average_aligned(guides: Array, shifts: Array, indices: list[int], place: Array) -> Array:
    """Move some guides from where they lie to one place, and average them."""
    total = np.zeros_like(guides[0])
    counts = np.zeros_like(guides[0])
    everywhere = np.ones_like(guides[0])
    for index in indices:
        step = place - shifts[index]
        whole_step = np.rint(step)
        total += shift_by_whole_pixels(shift_smoothly(guides[index], step - whole_step), whole_step)
        counts += shift_by_whole_pixels(everywhere, whole_step)
    # A template that faded towards its edges would pull every match to its middle.
    return total / np.maximum(counts, 1)


def _replace_unsure(shifts: Array, is_sure: Mask) -> Array:
    """Give each unsure frame the median shift of the sure frames nearest in time, or zero without any."""
    sure_times = np.flatnonzero(is_sure)
    if sure_times.size == 0:
        return np.zeros_like(shifts)
    shifts = shifts.copy()
    for time in np.flatnonzero(~is_sure):
        nearest = sure_times[np.argsort(np.abs(sure_times - time))[:_STAND_INS]]
        shifts[time] = np.median(shifts[nearest], axis=0)
    return shifts


def _keep_real_motion(shifts: Array, is_sure: Mask, error_of: Callable[[int], Array]) -> Array:
    """Set the shifts to zero along each axis where they are no larger than their errors, apart from jerks."""
    sure_times = np.flatnonzero(is_sure)
    if sure_times.size == 0:
        return shifts
    sampled = sure_times[:: 1 + len(sure_times) // _SAMPLED_ERRORS]
    usual_error = np.median([error_of(time) for time in sampled.tolist()], axis=0)
    usual_size = np.median(np.abs(shifts[sampled]), axis=0)
    # Few frames often agree by chance. A median is worth half of its samples in Fisher's test.
    margin = max(scipy.special.fdtri(len(sampled) / 2, len(sampled) / 2, 0.99) ** 0.5, 2)
    real_shifts = np.where(usual_size > margin * usual_error, shifts, 0.0)

    least_jerk = np.maximum(_JERK_OVER_ERROR * usual_error, _SMALLEST_JERK)
    for time in sure_times.tolist():
        dropped = np.abs(shifts[time] - real_shifts[time])
        if (dropped > least_jerk).any() and dropped.max() > _JERK_OVER_ERROR * error_of(time).max():
            real_shifts[time] = shifts[time]
    return _replace_unsure(real_shifts, is_sure)
