"""The search for the B-mode area of a scanner's screen: all but background, graphics and strips over time.

Flat pixels look the same whether or not they are smoothed. So the work is at the scan's rim, which
must be exact where it is bright, and must not cut through dark tissue.

The layout is found on a copy of the screen that is smaller by a whole factor, the *scale*. Only the rim is
then found at the full size.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Box, Mask
from ..solvers.engine.runner import Runner
from ..solvers.local.morphology import bounding_box, dilate, erode, opening, runs_of_equal_values
from .declared import Region
from .display_range import DisplayRange
from .graphics import find_graphics, find_page_margins
from .marks import Marks, find_marks, is_flat, shows_lone_photons, stands_out
from .padding import find_hard_patches
from .panes import Pane, find_panes
from .regions import make_disjoint, mask_from_regions, panes_from_regions
from .strips import find_strips
from .tuning import TUNING

#: A picture with a shorter side than this, in pixels, is no screen.
_NARROWEST_SCREEN = 16
#: Anything that a scanner draws, its background too, has runs of at least this many equal pixels.
_DRAWN_RUN = 5
#: The background is flat within this many pixels of each of its pixels.
_BACKGROUND_RADIUS = 5
#: A picture of which more than this share is background, and which has no straight side, is a specimen on
#: black. It is not searched for calipers.
_SPECIMEN_BACKGROUND = 1 / 3
#: A single declared region that covers at least this share of the screen says nothing about the layout.
_WHOLE_SCREEN = 0.95
#: A pane is solid if its echoes fill more than this share of its outline.
_SOLID_SHARE = 0.6
#: The rim is refined in a box that reaches this many times the outline's uncertainty beyond the outline.
_RIM_CONTEXT = 4
#: At the rim, a speck in which no square of this radius fits is ringing from compression, and not speckle.
_SPECK_RADIUS = 2


@dataclass(frozen=True)
class ScanArea:
    """The layout that the frames of one loop share."""

    #: The pixels that are scan, or None if all of the frame is.
    area: Mask | None = None
    #: Whether the picture is a scanner's screen. All of any other picture is data, but for its padding.
    is_screen: bool = False
    #: The disjoint boxes of the B-mode panes, in reading order. It is empty unless there are two or more.
    panes: tuple[Box, ...] = ()


class _LoopSummary(NamedTuple):
    """A summary of the frames of a loop, as three 8-bit planes."""

    #: The middle frame.
    middle: Array
    #: The highest value that each pixel has in any frame.
    brightest: Array
    #: The lowest value that each pixel has in any frame. Graphics stay bright here, and speckle does not.
    darkest: Array


def find_scan_area(
    planes: Sequence[Array],
    display: DisplayRange,
    coloured: Mask | None,
    regions: Sequence[Region],
    runner: Runner,
) -> ScanArea:
    """Find the scan area and the panes, from the finite grey planes of some frames of one loop.

    `coloured` holds the pixels that lie off the palette, if any do, and `regions` are those of the file.
    A picture that turns out to be no screen is all scan, except for any calipers.
    """
    middle_plane = planes[len(planes) // 2]
    shape = middle_plane.shape
    if not _may_have_drawing(middle_plane):
        return ScanArea()
    loop = _summarise_loop(planes, display)
    background = _find_background(loop, middle_plane, display)
    background_count = np.count_nonzero(background)
    if background_count < TUNING.least_background * background.size:
        return _leave_out_calipers(loop, display, runner)
    background_grey = _commonest_grey(loop.brightest, background)
    may_be_photons = not regions and coloured is None
    if may_be_photons and shows_lone_photons(_contrast(loop.middle, loop.middle, background_grey)):
        return ScanArea()

    scale = max(round(np.sqrt(middle_plane.size) / TUNING.working_size), 1)
    contrast = _contrast(loop.brightest, loop.darkest, background_grey)
    graphics = _find_graphics_at_both_sizes(loop.darkest, scale, runner)
    if coloured is None:
        coloured = np.zeros(shape, bool)
    marks = find_marks(loop.middle, contrast, graphics, coloured, scale)
    panes, searched, has_strips = _find_layout(marks, regions, shape, scale)

    if not regions and not _is_screen(marks, panes, has_strips):
        has_straight_side = bool(panes) and panes[0].outline.is_seen
        if background_count > _SPECIMEN_BACKGROUND * background.size and not has_straight_side:
            return ScanArea()
        return _leave_out_calipers(loop, display, runner)
    area, boxes = _draw_panes(panes, contrast, scale, display)
    area &= ~graphics & ~find_page_margins(loop.darkest) & _enlarge(searched, scale, shape)
    return ScanArea(area, is_screen=True, panes=make_disjoint(boxes) if len(boxes) > 1 else ())


def _may_have_drawing(plane: Array) -> bool:
    """Say whether a scanner can have drawn on a plane. This quick test spares most pictures a search."""
    if min(plane.shape) < _NARROWEST_SCREEN:
        return False
    return bool(runs_of_equal_values(plane[::2], _DRAWN_RUN, axis=1).any())


def _summarise_loop(planes: Sequence[Array], display: DisplayRange) -> _LoopSummary:
    """Convert the planes of a loop to 8 bits, and take the middle one and each pixel's extremes."""
    frames = [display.to_8_bit(plane) for plane in planes]
    return _LoopSummary(frames[len(frames) // 2], np.max(frames, axis=0), np.min(frames, axis=0))


def _find_background(loop: _LoopSummary, middle_plane: Array, display: DisplayRange) -> Mask:
    """Return the pixels that lie in flat surroundings and do not change from frame to frame."""
    is_steady = loop.brightest - loop.darkest <= int(TUNING.flat_within)
    background = is_flat(loop.brightest, _BACKGROUND_RADIUS) & is_steady
    if not display.is_8_bit:
        # Dark data can look flat at 8 bits, so the original values must be equal too.
        background &= runs_of_equal_values(middle_plane, _DRAWN_RUN, axis=1)
    return background


def _commonest_grey(plane: Array, mask: Mask) -> np.uint8:
    """Return the commonest value of an 8-bit plane within a mask, from every second row and column."""
    return np.uint8(np.bincount(plane[::2, ::2][mask[::2, ::2]], minlength=1).argmax())


def _contrast(brightest: Array, darkest: Array, background_grey: np.uint8) -> Array:
    """Return how far each pixel gets from the background's grey, upwards or downwards."""
    # Clipping first keeps the differences of bytes from wrapping around.
    above = np.maximum(brightest, background_grey) - background_grey
    below = background_grey - np.minimum(darkest, background_grey)
    return np.maximum(above, below)


def _leave_out_calipers(loop: _LoopSummary, display: DisplayRange, runner: Runner) -> ScanArea:
    """Return the scan area of a picture that is no screen, but may be cropped from one and have calipers."""
    if not display.is_8_bit:
        return ScanArea()
    graphics = find_graphics(loop.darkest, runner, cautious=True)
    return ScanArea(~graphics) if graphics.any() else ScanArea()


def _find_graphics_at_both_sizes(plane: Array, scale: int, runner: Runner) -> Mask:
    """Find a screen's graphics. A zoomed screen's strokes are wide and soft, so it is also shrunk."""
    graphics = find_graphics(plane, runner)
    if scale > 1:
        small_graphics = find_graphics(plane[::scale, ::scale].copy(), runner, cautious=True)
        graphics |= _enlarge(small_graphics, scale, plane.shape)
    return graphics


class _Layout(NamedTuple):
    """The layout of a screen, at the reduced size."""

    #: The B-mode panes.
    panes: list[Pane]
    #: The pixels that were searched for panes, because neither a region nor a strip rules them out.
    searched: Mask
    #: Whether any strip over time was recognised by its look.
    has_strips: bool


def _find_layout(marks: Marks, regions: Sequence[Region], shape: tuple[int, ...], scale: int) -> _Layout:
    """Find the panes within each declared region, or else on all of the screen but its strips."""
    search_areas = _make_search_areas(regions, shape, scale)
    regions_show_layout = len(regions) > 1 or np.mean(search_areas[0]) < _WHOLE_SCREEN
    strips = [] if regions_show_layout else find_strips(marks)
    for strip in strips:
        search_areas[0][strip] = False
    panes = []
    for search_area in search_areas:
        panes.extend(find_panes(marks.tissue & search_area, marks.echoes & search_area))
    if strips:
        # A narrow patch beside a strip is a remnant of that strip.
        panes = [pane for pane in panes if pane.is_broad]
    return _Layout(panes, np.any(search_areas, axis=0), has_strips=bool(strips))


def _make_search_areas(regions: Sequence[Region], shape: tuple[int, ...], scale: int) -> list[Mask]:
    """Return a mask at the reduced size for each declared pane, or one for the screen if none is declared."""
    whole_screen = tuple(slice(0, size) for size in shape)
    allowed = mask_from_regions(regions, whole_screen)
    search_areas = []
    for box in panes_from_regions(regions) or [whole_screen]:
        search_area = np.zeros(shape, bool)
        search_area[box] = allowed[box]
        search_areas.append(search_area[::scale, ::scale].copy())
    return search_areas


def _is_screen(marks: Marks, panes: list[Pane], has_strips: bool) -> bool:
    """Say whether a layout is a scanner's. Specimens on black and mosaics have neither writing nor a fan."""
    if not panes:
        return has_strips and marks.has_lettering_beside(marks.tissue)
    outline = panes[0].outline
    echoes = panes[0].echoes
    area = outline.enclose(echoes)
    is_large = echoes.mean() > TUNING.least_pane
    is_solid = is_large and echoes[area].mean() > _SOLID_SHARE
    if (has_strips and outline.is_seen) or (outline.is_fan and is_solid):
        return True
    may_be_screen = is_solid or has_strips or outline.is_seen
    return may_be_screen and marks.has_lettering_beside(area | marks.tissue)


def _draw_panes(
    panes: list[Pane], contrast: Array, scale: int, display: DisplayRange
) -> tuple[Mask, list[Box]]:
    """Return the area of all panes at the screen's full size, and a box around each pane."""
    area = np.zeros(contrast.shape, bool)
    boxes = []
    # An outline from the reduced screen can be wrong by this many pixels.
    uncertainty = 2 * scale + 1
    for pane in panes:
        rough_area = _enlarge(pane.outline.enclose(pane.echoes), scale, contrast.shape)
        if rough_area.any():
            box = bounding_box(rough_area, uncertainty)
            area[box] |= _refine_rim(rough_area, contrast, uncertainty, display)[box]
            boxes.append(box)
    return area, boxes


def _refine_rim(rough_area: Mask, contrast: Array, uncertainty: int, display: DisplayRange) -> Mask:
    """Move the edge of a pane's rough area onto the scan's true rim, and leave out blacked-out patches."""
    box = bounding_box(rough_area, _RIM_CONTEXT * uncertainty)
    contrast = contrast[box]
    maybe_inside = dilate(rough_area[box], uncertainty)
    surely_inside = erode(rough_area[box], uncertainty)
    is_dull = ~stands_out(contrast)
    # A dull pixel is background if it lies at or near a broad dull patch. A lone one is dark speckle.
    is_background = is_dull & dilate(erode(is_dull | ~maybe_inside, 1), 2)
    area = np.zeros_like(rough_area)
    area[box] = surely_inside | opening(maybe_inside & ~is_background, _SPECK_RADIUS)
    is_blank = contrast <= int(TUNING.flat_within)
    blacked_out = find_hard_patches(is_blank, contrast, 0, display.is_8_bit, within=surely_inside)
    if blacked_out is not None:
        area[box] &= ~blacked_out
    return area


def _enlarge(mask: Mask, scale: int, shape: tuple[int, ...]) -> Mask:
    """Enlarge a mask from the reduced size to the screen's full `shape`."""
    if scale == 1:
        return mask
    return mask.repeat(scale, axis=1).repeat(scale, axis=0)[: shape[0], : shape[1]]
