"""Finds the shift of one frame against a template, and says whether the match is sure.

Frames are compared as guides: their detail alone, within the lit field, in units of their noise. So neither
bleaching, nor vignetting, nor the edge of an aperture can hold a shift at zero.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import skimage  # skimage.morphology is slow to import, so it is left to load on first use.
from scipy import fft

from .._arrays import Array, Mask
from ..solvers.local.separable import gaussian_blur
from .frames import bin_frames
from .shifting import shift_by_whole_pixels

#: A guide keeps the detail that is finer than a Gaussian of this many pixels.
_BACKGROUND_WIDTH = 7.0
#: A guide is blurred by this share of the grain.
_GUIDE_BLUR = 0.6
#: A guide fades out over a Gaussian of this many pixels towards the edge of the lit field.
_EDGE_WIDTH = 3.0
#: The power of a guide is taken over a Gaussian of this many pixels.
_FLARE_WIDTH = 2.5
#: That power is limited to this multiple of its median in the guide.
_MOST_POWER = 3.0
#: A pixel is lit if it has this share of the way from the darkest brightness to a high one.
_LEAST_LIGHT = 0.15
#: Something that lights less than this share of the frame is a specimen on black, and no aperture.
_SMALLEST_APERTURE = 1 / 3
#: A frame and its template must overlap by this share of their area.
_LEAST_OVERLAP = 0.3
#: A match at the expected place is sure if it stands this many deviations above chance.
_SURE_SCORE = 3.3
#: A match further away must be better, since more places could fit by chance. This weighs their number.
_DISTANCE_PENALTY = 1.5
#: Each half of the frame must bear a match out by this many deviations. One flaring cell cannot do that.
_SURE_HALF_SCORE = 1.0


class Match(NamedTuple):
    """Where a frame lies, as seen from a template."""

    #: In pixels of the guides, along each axis.
    shift: Array
    #: How many deviations the match stands above chance.
    score: float
    is_sure: bool


def make_guides(frames: Array, inside: Mask, binning: int, grain: float) -> tuple[Array, Array]:
    """Return each frame's guide, and the weight from 0 to 1 with which each pixel counts in them.

    The frames must have no gaps. Squares of `binning` pixels become one, and `grain` is before binning.
    """
    frames = bin_frames(frames, binning)
    field = _find_lit_field(frames.mean(axis=0), bin_frames(inside, binning) > 0.99)
    coverage = np.maximum(gaussian_blur(field, _BACKGROUND_WIDTH, mirrored=False), 1e-3)

    def background_of(values: Array) -> Array:
        """Average the lit field around each pixel."""
        return gaussian_blur(values * field, _BACKGROUND_WIDTH, mirrored=False) / coverage

    detail = frames - frames.mean(
        axis=tuple(range(1, frames.ndim)), keepdims=True, where=field | ~field.any()
    )
    # Working in this unit keeps the squares within float32's range.
    detail /= np.abs(detail).max() or 1
    # The first round leaves the curvature of a vignette, and the second removes that too.
    for _ in range(2):
        detail -= background_of(detail)

    # From pixel to pixel, the detail is mostly noise.
    roughness = np.square(np.diff(detail[:: 1 + len(detail) // 16], append=0) * field).mean(axis=0)
    deviation = np.sqrt(background_of(roughness))
    deviation = np.maximum(deviation, 0.3 * deviation.mean() + 1e-30)
    weights = field * np.square(np.maximum(2 * gaussian_blur(field, _EDGE_WIDTH, mirrored=False) - 1, 0))
    guides = gaussian_blur(detail * (weights / deviation), _GUIDE_BLUR * max(grain / binning, 1))
    return _tame_bright_things(guides, weights > 0.5), weights


def _tame_bright_things(guides: Array, inside: Mask) -> Array:
    """Lower each guide wherever it is much stronger than usual, so that a thing counts by its area alone.

    Otherwise a cell that flares would be matched to any other bright cell, and seem to have moved there.
    """
    if not inside.any():
        return guides
    power = gaussian_blur(np.square(guides), _FLARE_WIDTH, truncate=3)
    sampled = power[:, inside][:, :: 1 + np.count_nonzero(inside) // 1000]
    usual_power = np.median(sampled, axis=1).reshape(-1, *[1] * inside.ndim)
    return guides / np.sqrt(np.maximum(power / (_MOST_POWER * usual_power + 1e-30), 1))


def _find_lit_field(mean: Array, inside: Mask) -> Mask:
    """Leave out the dark surroundings of an aperture, which is taken to be convex."""
    if not inside.any():
        return inside
    brightness = gaussian_blur(mean, 1.0).reshape(-1, *mean.shape[-2:]).mean(axis=0)
    dark, bright = np.quantile(brightness, (0.01, 0.75))
    lit = brightness > dark + _LEAST_LIGHT * (bright - dark)
    if lit.mean() < _SMALLEST_APERTURE:
        return inside
    return inside & skimage.morphology.convex_hull_image(lit)


@dataclass(frozen=True)
class Template:
    """A guide, or a sum of aligned guides, that is prepared for matching."""

    guide: Array
    spectrum: Array


class _Peak(NamedTuple):
    """The likeliest peak of a correlation."""

    shift: Array
    height: float
    #: The deviation that the correlation of unrelated guides would have there.
    chance: float
    #: The share of the guides that overlaps there.
    overlap: float
    #: What its distance from the expected shift costs, as a logarithm of the odds.
    penalty: float


class Matcher:
    """Matches guides of one shape by their normalised correlation, over the area where they overlap."""

    def __init__(self, weights: Array) -> None:
        """Prepare for guides whose pixels count with these weights."""
        # With this much padding, shifts of up to half a frame do not wrap around.
        self._shape = [fft.next_fast_len(size + size // 2, real=True) for size in weights.shape]
        #: For each axis, the shift that each position of a correlation stands for.
        self._offsets = [np.rint(fft.fftfreq(size) * size).astype(np.float32) for size in self._shape]
        overlap = fft.irfftn(np.square(np.abs(self.transform(weights))), self._shape)
        self._overlap = np.maximum(overlap / max(overlap.max(), 1e-30), 1e-3)
        self._total_overlap = float(self._overlap.sum())
        # The correlation that chance makes grows with the root of the overlap.
        self._evening = ((self._overlap >= _LEAST_OVERLAP) / np.sqrt(self._overlap)).astype(np.float32)
        rows, columns = np.indices(weights.shape[-2:])
        #: Two opposite quarters of the frame. The other two are its second half.
        self._first_half = (rows < weights.shape[-2] / 2) == (columns < weights.shape[-1] / 2)

    def transform(self, guide: Array) -> Array:
        """Return the Fourier transform of a padded guide."""
        return fft.rfftn(guide, self._shape)

    def prepare(self, guide: Array) -> Template:
        """Make a template of a guide."""
        return Template(guide, self.transform(guide).conj())

    def match(self, guide: Array, template: Template, expected: Array) -> Match:
        """Find the shift of a guide against a template. It is preferably near the `expected` shift."""
        peak = self._find_peak(guide, template, expected)
        if peak is None:
            return Match(expected, 0.0, False)
        # Fisher's transform credits a nearly perfect match, even of a frame with few independent spots.
        perfect = math.sqrt(np.square(guide).sum() * np.square(template.guide).sum()) * peak.overlap
        likeness = np.clip(peak.height / perfect, 1e-3, 0.999)
        score = float(peak.height / peak.chance * np.arctanh(likeness) / likeness)

        products = guide * shift_by_whole_pixels(template.guide, peak.shift)
        in_first_half = products.sum(where=self._first_half)
        weaker_half = min(in_first_half, products.sum() - in_first_half)
        beats_chance = score > 0 and score**2 / 2 - peak.penalty > _SURE_SCORE**2 / 2
        halves_agree = weaker_half > _SURE_HALF_SCORE * peak.chance / math.sqrt(2)
        return Match(peak.shift, score, bool(beats_chance and halves_agree))

    def estimate_error(self, guide: Array, template: Template, expected: Array) -> Array:
        """Estimate a match's error along each axis, by matching the two halves of the guide separately."""
        first_half = guide * self._first_half
        first = self._find_peak(first_half, template, expected)
        second = self._find_peak(guide - first_half, template, expected)
        if first is None or second is None:
            return np.full(guide.ndim, np.inf)
        return np.abs(first.shift - second.shift) / 2

    def _find_peak(self, guide: Array, template: Template, expected: Array) -> _Peak | None:
        """Find the likeliest peak of a guide's correlation with a template, or None if either is blank."""
        correlation = fft.irfftn(self.transform(guide) * template.spectrum, self._shape)
        chance = math.sqrt(np.square(correlation).sum() / self._total_overlap)
        if not chance > 0:
            return None
        scores = correlation * (self._evening / np.float32(chance))
        squared_distances = sum(
            np.square(offsets - np.float32(along))
            for offsets, along in zip(np.ix_(*self._offsets), expected, strict=True)
        )
        penalties = np.float32(_DISTANCE_PENALTY) * np.log1p(squared_distances / 4)
        top = np.unravel_index(np.argmax(scores * np.abs(scores) / 2 - penalties), self._shape)

        shift = np.zeros(guide.ndim)
        for axis, index in enumerate(top):
            three_in_a_row = (*top[:axis], (index + np.arange(-1, 2)) % self._shape[axis], *top[axis + 1 :])
            fraction = _top_of_parabola(correlation[three_in_a_row] / self._overlap[three_in_a_row])
            shift[axis] = self._offsets[axis][index] + fraction
        overlap = float(self._overlap[top])
        return _Peak(
            shift, float(correlation[top]), chance * math.sqrt(overlap), overlap, float(penalties[top])
        )


def _top_of_parabola(values: Array) -> float:
    """Return where a parabola through three successive values is highest, from -1 to 1."""
    before, middle, after = values.tolist()
    curvature = max(2 * middle - before - after, 1e-20)
    return min(max((after - before) / (2 * curvature), -1.0), 1.0)
