"""The sorting of a screen's pixels into background, what the scanner has drawn, and echoes.

All pictures here are 8-bit. A pixel's *contrast* is its distance from the background, in grey levels. A
radius r means a square with a side of 2r + 1 pixels.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .._arrays import Array, Mask
from ..solvers.local.morphology import dilate, erode, opening, runs_of_equal_values
from .tuning import TUNING

#: Lossy compression leaves ripples, called ringing, up to this many pixels away from an edge.
_RINGING_REACH = 4

#: Photons are looked for in squares with a side of this many pixels.
_PHOTON_SQUARE = 16
#: A square with fewer lit pixels than this is sparse enough to show whether they are lone photons.
_SPARSE_COUNT = 64
#: A square with this many lit pixels or more lies within the specimen, so it is no evidence either way.
_FULL_COUNT = 192

#: A lit patch in which a square of this radius fits is too broad to be writing.
_BROAD_RADIUS = 3
#: The soft fringe of writing reaches this many pixels.
_WRITING_FRINGE = 2
#: Writing counts as lettering if it lies more than this many pixels away from the scan.
_LETTERING_DISTANCE = 4
#: Compression scatters faint specks up to this many pixels around all that is bright.
_SPECK_REACH = 7
#: A flat patch in which a square of this radius fits is a drawn box.
_BOX_RADIUS = 7
#: A run of one value that is this many pixels long is part of a drawn bar.
_BAR_RUN = 12
#: The side, in pixels, of the square in which the *cover*, the share of textured pixels, is measured.
_COVER_SIDE = 9
#: A core of tissue holds at least a square of this radius.
_CORE_RADIUS = 3
#: The cores grow this many times into the texture around them.
_GROWTH_ROUNDS = 3
#: Each round of growth reaches this many pixels, so that it steps over the dark spots in speckle.
_GROWTH_STEP = 2
#: Further than this many pixels inside a core, dark pixels count as tissue too.
_CORE_RIM = 2

#: To save time, banners are looked for in one column in this many.
_BANNER_STRIDE = 4
#: The pixels of a banner lie within this many grey levels of its shade.
_BANNER_TOLERANCE = 3
#: More than this share of a banner's row has the banner's shade. The remainder is text and icons.
_BANNER_SHARE = 0.4
#: A banner goes on across up to twice this many rows that are crowded with text.
_BANNER_BRIDGE = 6
#: A banner is more than this many rows high.
_THINNEST_BANNER = 5
#: A button or a grey bar fills more than this share of its bounding box.
_BUTTON_FILL = 0.8
#: A grey bar is more than this many times as tall as wide.
_GREY_BAR_ASPECT = 4


def is_flat(plane: Array, radius: int) -> Mask:
    """Return the pixels around which, within a radius, a plane varies no more than compression explains."""
    return dilate(plane, radius) - erode(plane, radius) <= int(TUNING.flat_within)


def stands_out(contrast: Array) -> Mask:
    """Return the pixels that differ from the background by more than the ringing of compression."""
    ringing = dilate(contrast, _RINGING_REACH) // round(1 / TUNING.ringing)
    return contrast > np.maximum(ringing, int(TUNING.flat_within))


def shows_lone_photons(contrast: Array) -> bool:
    """Say whether single lit pixels dot the background, as photons do. Echoes and strokes are larger."""
    height, width = (size // _PHOTON_SQUARE * _PHOTON_SQUARE for size in contrast.shape)
    lit = contrast[:height, :width] > int(TUNING.flat_within)
    dark = ~lit
    lone = lit.copy()
    lone[1:] &= dark[:-1]
    lone[:-1] &= dark[1:]
    lone[:, 1:] &= dark[:, :-1]
    lone[:, :-1] &= dark[:, 1:]
    lit_counts = _count_in_squares(lit)
    lone_counts = _count_in_squares(lone)
    is_sparse = (lit_counts > 0) & (lit_counts < _SPARSE_COUNT)
    is_partly_lit = (lit_counts > 0) & (lit_counts < _FULL_COUNT)
    lone_shares = lone_counts[is_sparse] / lit_counts[is_sparse]
    return bool(lone_shares.sum() > TUNING.lone_share * np.count_nonzero(is_partly_lit))


def _count_in_squares(mask: Mask) -> Array:
    """Count the true pixels in each square of a mask that is a whole number of squares, as a 1-D array."""
    column_counts = mask.reshape(len(mask) // _PHOTON_SQUARE, _PHOTON_SQUARE, -1).sum(axis=1, dtype=np.uint8)
    return column_counts.reshape(-1, _PHOTON_SQUARE).sum(axis=1)


@dataclass(frozen=True)
class Marks:
    """The kinds of pixel on a screen, at the reduced size at which the screen's layout is found."""

    #: One frame of the screen, as an 8-bit grey plane.
    plane: Array
    #: The pixels that differ from the background in any frame, apart from title bars and tool bars.
    lit: Mask
    #: The broad patches of texture. Coloured Doppler within such a patch counts as tissue.
    tissue: Mask
    #: The tissue, and the small faint patches that may be echoes too.
    echoes: Mask
    #: The strokes that lie on the background, and not on tissue.
    writing: Mask

    def has_lettering_beside(self, scan: Mask) -> bool:
        """Say whether the screen has enough writing, away from the `scan` pixels, to count as lettered."""
        lettering = self.writing & ~dilate(scan, _LETTERING_DISTANCE)
        return bool(np.count_nonzero(lettering) >= TUNING.least_lettering)


def find_marks(plane: Array, contrast: Array, graphics: Mask, coloured: Mask, scale: int) -> Marks:
    """Shrink a screen by the factor `scale`, and sort its pixels.

    `plane` is one frame, and `contrast` is the greatest contrast in any frame. `graphics` marks the strokes
    of text and lines, and `coloured` marks the pixels whose colour is not one in which the scanner shows
    echoes. All four have the screen's full size.
    """
    # Neighbouring rows are pooled before they are dropped, so that a line one pixel thick is not lost.
    lit = stands_out(dilate(contrast, scale // 2)[::scale, ::scale])
    plane, contrast, graphics, coloured = (
        np.ascontiguousarray(picture[::scale, ::scale]) for picture in (plane, contrast, graphics, coloured)
    )
    visible = stands_out(contrast)
    near_broad_patch = dilate(opening(visible, _BROAD_RADIUS), _BROAD_RADIUS)
    writing = graphics & visible & ~near_broad_patch
    faint = (dilate(contrast, _SPECK_REACH) < TUNING.faint_contrast) & ~dilate(writing, _SPECK_REACH)
    textured = visible & ~_find_boxes_and_bars(contrast) & ~dilate(writing, _WRITING_FRINGE)

    banner_rows = _find_banner_rows(contrast)
    textured[banner_rows] = False
    lit[banner_rows] = False
    writing[banner_rows] = graphics[banner_rows]

    # Lone specks and thin lines are no echoes.
    patches = opening(textured, 1)
    tissue = _grow_tissue(_find_tissue_cores(textured, faint), patches, visible)
    echoes = tissue | (patches & faint & ~coloured)
    return Marks(plane, lit, tissue, echoes, writing)


def _find_boxes_and_bars(contrast: Array) -> Mask:
    """Return the pixels of drawn boxes and grey bars, which are flat, or of one value along their rows."""
    boxes = dilate(is_flat(contrast, _BOX_RADIUS), _BOX_RADIUS)
    bars = runs_of_equal_values(contrast, _BAR_RUN, axis=1) & (contrast > TUNING.least_banner_contrast)
    # Tissue is of one value too where it saturates.
    return (boxes | bars) & (contrast < contrast.max())


def _find_banner_rows(contrast: Array) -> Mask:
    """Say for each row whether it is in a title bar or a tool bar: mostly of one shade, and near an edge."""
    samples = contrast[:, ::_BANNER_STRIDE].astype(np.int16)
    shades = np.sort(samples, axis=1)[:, samples.shape[1] // 2]
    has_one_shade = (np.abs(samples - shades[:, None]) <= _BANNER_TOLERANCE).mean(axis=1) > _BANNER_SHARE
    is_shaded = has_one_shade & (shades > TUNING.least_banner_contrast)
    # The padding keeps the closing from wearing away a banner at the screen's very edge.
    closed = ndimage.binary_closing(np.pad(is_shaded, _BANNER_BRIDGE), np.ones(2 * _BANNER_BRIDGE + 1))
    labels, _ = ndimage.label(closed[_BANNER_BRIDGE:-_BANNER_BRIDGE])

    height = len(contrast)
    margin = TUNING.banner_margin * height
    is_banner = np.zeros(height, bool)
    for (rows,) in ndimage.find_objects(labels):
        is_near_edge = rows.stop < margin or rows.start > height - margin
        if rows.stop - rows.start > _THINNEST_BANNER and is_near_edge:
            is_banner[max(rows.start - 1, 0) : rows.stop + 1] = True
    return is_banner


def _find_tissue_cores(textured: Mask, faint: Mask) -> Mask:
    """Return the broad patches that are so densely textured that they are surely tissue."""
    # The cover runs from 0 to 255, because filtering bytes is quicker than filtering floats.
    cover = ndimage.uniform_filter(textured * np.uint8(255), _COVER_SIDE)
    is_dense = (cover > 255 * TUNING.tissue_cover) | (faint & (cover > 255 * TUNING.faint_cover))
    cores = opening(is_dense, _CORE_RADIUS)
    _erase_buttons(cores)
    return cores


def _erase_buttons(cores: Mask) -> None:
    """Erase grey bars and buttons, which are as solid as tissue but are rectangles. Overwrites `cores`."""
    labels, count = ndimage.label(cores)
    core_labels = labels[cores]
    sizes = np.bincount(core_labels, minlength=count + 1)
    is_kept = np.ones(count + 1, bool)
    screen_height, screen_width = cores.shape
    tool_bar_top = screen_height - TUNING.banner_margin * screen_height
    for label, (rows, columns) in enumerate(ndimage.find_objects(labels), start=1):
        height = rows.stop - rows.start
        width = columns.stop - columns.start
        is_rectangle = sizes[label] > _BUTTON_FILL * height * width
        is_narrow_bar = _GREY_BAR_ASPECT * width < height and width < TUNING.least_pane / 2 * screen_width
        if is_rectangle and (is_narrow_bar or rows.start > tool_bar_top):
            is_kept[label] = False
    cores[cores] = is_kept[core_labels]


def _grow_tissue(cores: Mask, patches: Mask, visible: Mask) -> Mask:
    """Grow the cores of tissue into the adjoining patches, and trim the background from their rims."""
    grown = cores.copy()
    for _ in range(_GROWTH_ROUNDS):
        grown |= dilate(grown, _GROWTH_STEP) & patches
    return (grown & visible) | erode(cores, _CORE_RIM)
