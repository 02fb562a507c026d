"""Compares a residual with the noise that was measured in its source."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, Box, Mask, Sliceable, as_float32, as_image, box_shape, relative_box
from ..analysis import Analysis, AnalysisRequest, NoiseRequest, analyse
from ..io import Scan
from ..io.access import pixels_of
from ..noise import Noise
from ..noise.estimation.changes import scale_noise_to_frame
from ..noise.excess import excess, excess_map
from ..noise.lost_lines import draw_lost_lines, find_lost_lines
from ..noise.zones import Window
from ..pipeline.geometry.tiling import Piece, make_tiling
from ..pipeline.plan import request_for
from ..pipeline.recipes.recipe import Recipe
from ..screen.palette import rgb_to_grey
from ..solvers.engine.runner import ALONE, Runner

#: A map shows a lost line as at least this excess, which is well above what chance gives a patch.
_LOST_LINE_EXCESS = 3.0
#: Takes a source plane, its result, their mask, the noise, and where they lie in their frame.
_Statistic = Callable[[Array, Array, Mask, Noise, Window], Any]


def residual_excess(
    source: ArrayLike,
    result: ArrayLike,
    region: ArrayLike | None = None,
    *,
    noise: Noise | None = None,
    channel_axis: int | None = None,
) -> float:
    """Measure whether anatomy went with the noise. It is about 1 if not, and over 1.2 if it did.

    Over a few grains, speckle mostly cancels and anatomy does not. The excess is the spread of
    source − result at that scale, over the spread that the source's noise has there. Good results score
    0.5 to 1, and doing nothing scores 0. A loss in one small place hardly moves it. It is a warning and
    no score: the result that is nearest to 1 is often not the best.

    Parameters
    ----------
    source, result
        The picture before and after despeckling.
    region
        A boolean array of the pixels to use. By default the scan area.
    noise
        Measured unless given. Each channel and each pane of a screen is held against its own noise.
    channel_axis
        As in `despeckle`.

    Returns
    -------
    float
        Pooled over channels, panes and frames. NaN if no speckle is found, or the region holds less than
        some hundred grains.

    Examples
    --------
    >>> from scipy import ndimage
    >>> from skimage import data
    >>> truth = data.camera()[64:320, 128:384] + 20.0
    >>> scan = nd.add_noise(truth, nd.Noise("gamma", 0.3), seed=0)
    >>> 0.8 < nd.metrics.residual_excess(scan, truth) < 1.2
    True
    >>> nd.metrics.residual_excess(scan, ndimage.gaussian_filter(scan, 6)) > 1.2
    True
    """
    source = as_image(source)
    result = as_image(result)
    if tuple(source.shape) != tuple(result.shape):
        raise ValueError(f"source and result must have one shape, not {source.shape} and {result.shape}")
    mask = "auto" if region is None else np.asarray(region, bool)
    scan = Scan(source)
    analysis = analyse(scan, request_for_excess(Recipe(noise=noise, mask=mask, channel_axis=channel_axis)))
    return pooled_excess(analysis, scan, result)


def request_for_excess(recipe: Recipe) -> AnalysisRequest:
    """Say how to analyse a source so that its results can be judged: frame by frame, with its noise."""
    request = request_for(recipe, NoiseRequest(stated=recipe.noise, instrument=recipe.instrument))
    return replace(request, stack="frames")


def pooled_excess(
    analysis: Analysis, scan: Scan, result: Sliceable, box: Box | None = None, runner: Runner = ALONE
) -> float:
    """Return the root mean square of the excess over all frames and parts of a scan's result.

    If a box is given, `result` holds only that box of the scan.
    """
    pieces = _measure_pieces(excess, analysis, scan, result, box, runner)
    excesses = np.concatenate([np.ravel(by_part) for _, by_part in pieces])
    excesses = excesses[np.isfinite(excesses)]
    return float(np.sqrt(np.square(excesses).mean())) if excesses.size else math.nan


def excess_maps(
    analysis: Analysis, scan: Scan, result: Sliceable, box: Box | None = None, runner: Runner = ALONE
) -> Iterator[tuple[Box, Array]]:
    """Yield the excess around each pixel, in blocks with their places in `result`. Colours share one map."""
    layout = analysis.layout
    parts_are_channels = analysis.parts[-1].channel > 0
    for place, by_part in _measure_pieces(_map_lost_detail, analysis, scan, result, box, runner):
        plane_shape = np.shape(by_part[0])
        maps = np.zeros((*plane_shape, layout.channel_count if parts_are_channels else 1), np.float32)
        for part, frame_maps in zip(analysis.parts, by_part, strict=True):
            maps[..., part.channel] += frame_maps
        yield (
            place,
            layout.block_of(np.broadcast_to(maps, (*plane_shape, layout.channel_count)), box_shape(place)),
        )


def _map_lost_detail(source: Array, result: Array, inside: Mask, noise: Noise, window: Window) -> Array:
    """Return the excess around each pixel of a plane, raised along the thin lines that were lost."""
    excesses = excess_map(source, result, inside, noise, window)
    on_lines = inside & draw_lost_lines(find_lost_lines(source, result, inside, noise), source.shape)
    excesses[on_lines] = np.maximum(excesses[on_lines], _LOST_LINE_EXCESS)
    return excesses


def _measure_pieces(
    statistic: _Statistic, analysis: Analysis, scan: Scan, result: Sliceable, box: Box | None, runner: Runner
) -> Iterator[tuple[Box, list[list[Any]]]]:
    """Yield the place of each piece in `result`, with a statistic for each part and each frame of it."""

    def measure(piece: Piece, _: Runner) -> tuple[Box, list[list[Any]]]:
        """Read one piece of the source and the result, and measure it."""
        place = relative_box(piece.inner, box) if box else piece.inner
        source_block = np.asarray(pixels_of(scan)[piece.outer])
        return place, _measure_piece(statistic, analysis, piece, source_block, np.asarray(result[place]))

    return runner.stream(measure, make_tiling(analysis.layout).pieces(box))


def _measure_piece(
    statistic: _Statistic, analysis: Analysis, piece: Piece, source_block: Array, result_block: Array
) -> list[list[Any]]:
    """Take a statistic for each part and frame. The source covers the outer box, and the result the inner."""
    layout = analysis.layout
    split = analysis.split(source_block, piece.outer)
    rows, columns = layout.frame_box(piece.inner)
    window = Window((rows.start, columns.start), box_shape((rows, columns)), layout.frame_shape)
    core = layout.frame_box(piece.core)
    sources = _grey_planes(analysis, source_block[piece.core])
    results = _grey_planes(analysis, result_block)
    by_part = []
    for part in analysis.parts:
        measurement = part.measurement
        assert measurement.noise is not None
        by_frame = []
        for index, plane in enumerate(split.planes_of(part.channel, part.pane)):
            source = sources[index, ..., part.channel]
            inside = plane.inside[core]
            noise = scale_noise_to_frame(source, inside, measurement.noise, measurement.brightness)
            by_frame.append(statistic(source, results[index, ..., part.channel], inside, noise, window))
        by_part.append(by_frame)
    return by_part


def _grey_planes(analysis: Analysis, block: Array) -> Array:
    """Return a block as (frames, rows, columns, channels). A scanner's colours become one grey channel."""
    frames = as_float32(analysis.layout.frames_of(block))
    if analysis.splitter.palette is None:
        return frames
    with np.errstate(invalid="ignore"):
        return np.array([rgb_to_grey(frame) for frame in frames])[..., None]
