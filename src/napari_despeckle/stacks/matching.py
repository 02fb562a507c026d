"""Finds the shift of one frame against a template, and says whether the match is sure.

Frames are compared as guides: their detail alone, within the lit field, in units of their noise. So neither
bleaching, nor vignetting, nor the edge of an aperture can hold a shift at zero.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft
from skimage.morphology import convex_hull_image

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
    #: Half of the difference between the shifts of the frame's two halves. It shows the shift's error.
    error: Array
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
    # The first round leaves the curvature of a vignette, and the second removes that too.
    for _ in range(2):
        detail -= background_of(detail)

    # From pixel to pixel, the detail is mostly noise.
    roughness = np.square(np.diff(detail[:: 1 + len(detail) // 16], append=0) * field).mean(axis=0)
    deviation = np.sqrt(background_of(roughness))
    deviation = np.maximum(deviation, 0.3 * deviation.mean() + 1e-30)
    weights = field * np.square(np.maximum(2 * gaussian_blur(field, _EDGE_WIDTH, mirrored=False) - 1, 0))
    guides = gaussian_blur(detail * (weights / deviation), _GUIDE_BLUR * max(grain / binning, 1))
    return guides, weights


def _find_lit_field(mean: Array, inside: Mask) -> Mask:
    """Leave out the dark surroundings of an aperture, which is taken to be convex."""
    if not inside.any():
        return inside
    brightness = gaussian_blur(mean, 1.0).reshape(-1, *mean.shape[-2:]).mean(axis=0)
    dark, bright = np.quantile(brightness, (0.01, 0.75))
    lit = brightness > dark + _LEAST_LIGHT * (bright - dark)
    if lit.mean() < _SMALLEST_APERTURE:
        return inside
    return inside & convex_hull_image(lit)


@dataclass(frozen=True)
class Template:
    """A guide, or a sum of aligned guides, that is prepared for matching."""

    guide: Array
    spectrum: Array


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
        correlation = fft.irfftn(self.transform(guide) * template.spectrum, self._shape)
        chance = math.sqrt(np.square(correlation).sum() / self._overlap.sum())
        if not chance > 0:
            return Match(expected, np.zeros_like(expected), 0.0, False)
        scores = correlation * (self._evening / np.float32(chance))
        squared_distances = sum(
            np.square(offsets - np.float32(along))
            for offsets, along in zip(np.ix_(*self._offsets), expected, strict=True)
        )
        penalties = np.float32(_DISTANCE_PENALTY) * np.log1p(squared_distances / 4)
        peak = np.unravel_index(np.argmax(scores * np.abs(scores) / 2 - penalties), self._shape)
        whole_shift = np.array([offsets[index] for offsets, index in zip(self._offsets, peak, strict=True)])

        # Fisher's transform credits a nearly perfect match, even of a frame with few independent spots.
        perfect = math.sqrt(np.square(guide).sum() * np.square(template.guide).sum()) * self._overlap[peak]
        likeness = np.clip(correlation[peak] / perfect, 1e-3, 0.999)
        score = float(scores[peak] * np.arctanh(likeness) / likeness)

        halves = self._correlate_halves(guide, template.guide, whole_shift)
        half_chance = chance / math.sqrt(2 * self._overlap[peak])
        is_sure = (
            score > 0
            and score**2 / 2 - penalties[peak] > _SURE_SCORE**2 / 2
            and halves[:, 0, 1].min() > _SURE_HALF_SCORE * half_chance
        )
        first, second = _top_of_parabola(halves)
        shift = whole_shift + _top_of_parabola(halves.sum(axis=0))
        return Match(shift, (first - second) / 2, score, bool(is_sure))

    def _correlate_halves(self, guide: Array, template: Array, shift: Array) -> Array:
        """Correlate each half of a guide with a template at a whole shift, and one pixel to each side.

        The result has the shape (2 halves, axes, 3 offsets), and is divided by the overlap.
        """
        first_half = guide * self._first_half
        halves = np.array([first_half.ravel(), (guide - first_half).ravel()])
        correlations = np.empty((2, guide.ndim, 3))
        for axis, step in enumerate(np.eye(guide.ndim)):
            for place, offset in enumerate((-1, 0, 1)):
                tried = shift + offset * step
                products = np.einsum("hp,p->h", halves, shift_by_whole_pixels(template, tried).ravel())
                correlations[:, axis, place] = (
                    products / self._overlap[tuple(tried.astype(int) % self._shape)]
                )
        return correlations


def _top_of_parabola(values: Array) -> Array:
    """Return where a parabola through three values along the last axis is highest, from -1 to 1."""
    before, middle, after = np.moveaxis(values, -1, 0)
    curvature = np.maximum(2 * middle - before - after, 1e-20)
    return np.clip((after - before) / (2 * curvature), -1, 1)
