"""The gathering of a screen's tissue into B-mode panes.

Fluid and shadows cut a pane's tissue into *fragments*. The large fragments are joined first, and then the
small *islands* of echoes that lie along the same beams.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from .._arrays import Array, Box, Mask, box_shape
from ..solvers.local.morphology import bounding_box, dilate
from .outline import CLEARLY_OUTSIDE, Evidence, Outline, fit_outline
from .tuning import TUNING

#: Only this many of the largest connected patches of tissue are considered as fragments.
_MOST_FRAGMENTS = 12
#: A fragment with less than this share of the largest fragment's pixels is among the last to start a pane.
_MINOR_SHARE = 1 / 8
#: A fragment or an island lies along a pane's beams if more than this share of it is between the sides.
_MOSTLY_BETWEEN = 0.9
#: An outline still fits a pane that has grown if more than this share of the echoes is between its sides.
_WHOLLY_BETWEEN = 0.99
#: Two fans on one screen have sides whose slopes differ by less than this.
_TWIN_SLOPE_TOLERANCE = 0.15
#: Where a second fan begins, it has less than this share of the width that the first fan would have there.
_NEW_FAN_WIDTH = 0.8
#: The probe's face is looked for in this many rows at the top of a rectangular pane.
_FACE_ROWS = 3
#: The probe's face lights more than this share of the pane's columns.
_FACE_SHARE = 0.97
#: Echoes within this many pixels of a pane's area, or of its range of depths, belong to the pane's rim.
_RIM = 2
#: The depths, counted back from a fan's deepest echo, at which its far arc is judged. The last are ragged.
_FAR_ARC_DEPTHS = slice(-10, -4)


@dataclass(frozen=True)
class Pane:
    """A B-mode picture on a screen, or a fragment of one."""

    #: The sides that were fitted to the echoes.
    outline: Outline
    #: The pane's echoes, as a mask of the whole screen.
    echoes: Mask

    @cached_property
    def box(self) -> Box:
        """Return the smallest box around the echoes."""
        return bounding_box(self.echoes)

    @cached_property
    def size(self) -> int:
        """Return the number of pixels that are echoes."""
        return int(np.count_nonzero(self.echoes))

    @property
    def rows(self) -> slice:
        """Return the span of the rows that hold the echoes."""
        return self.box[0]

    @property
    def columns(self) -> slice:
        """Return the span of the columns that hold the echoes."""
        return self.box[1]

    @property
    def width(self) -> int:
        """Return the number of columns from the first echo to the last."""
        return self.columns.stop - self.columns.start

    @property
    def is_broad(self) -> bool:
        """Say whether the echoes span enough of the screen, in both directions, to be a pane of their own."""
        return bool(min(box_shape(self.box)) >= TUNING.least_pane * min(self.echoes.shape))


def find_panes(tissue: Mask, echoes: Mask) -> list[Pane]:
    """Gather the tissue into panes, and add the other `echoes` that belong to each. The largest is first."""
    fragments = [Pane(fit_outline(fragment), fragment) for fragment in _find_fragments(tissue)]
    if not fragments:
        return []
    return _add_islands(_join_fragments(fragments), echoes)


def _find_fragments(tissue: Mask) -> list[Mask]:
    """Return the largest connected patch of tissue, and the other patches that are not too narrow."""
    if not tissue.any():
        return []
    labels, count = ndimage.label(tissue)
    sizes = np.bincount(labels[tissue], minlength=count + 1)[1:]
    boxes = ndimage.find_objects(labels)
    least_side = TUNING.least_pane / 2 * min(tissue.shape)
    largest, *others = np.argsort(-sizes)[:_MOST_FRAGMENTS]
    wide_others = [index for index in others if min(box_shape(boxes[index])) >= least_side]
    return [labels == index + 1 for index in (largest, *wide_others)]


def _join_fragments(fragments: list[Pane]) -> list[Pane]:
    """Join fragments into panes, the largest first. A fragment that lies near no pane is dropped."""
    seeds, leftovers = _choose_seeds(fragments)
    panes = seeds.copy()
    for fragment in leftovers:
        gaps = [_gap(fragment.rows, seed.rows) if _share_beams(fragment, seed) else np.inf for seed in seeds]
        screen_height = len(fragment.echoes)
        if min(gaps) < TUNING.widest_gap * screen_height:
            nearest = int(np.argmin(gaps))
            panes[nearest] = _add_echoes(panes[nearest], fragment.echoes)
    # A pane that has grown shows more of its outline, and may turn out to be a fragment itself.
    if 1 < len(panes) < len(fragments):
        return _join_fragments(panes)
    return sorted(panes, key=lambda pane: pane.size, reverse=True)


def _choose_seeds(fragments: list[Pane]) -> tuple[list[Pane], list[Pane]]:
    """Sort fragments into the seeds, each of which starts a pane, and the leftovers, which may join one."""
    largest_size = max(fragment.size for fragment in fragments)

    def priority(fragment: Pane) -> tuple[bool, bool, int]:
        """Return a sorting key that puts large fragments first, then whole fans, and then the upper ones."""
        is_minor = fragment.size < _MINOR_SHARE * largest_size or not fragment.is_broad
        return is_minor, not fragment.outline.is_whole_fan, fragment.rows.start

    first, *others = sorted(fragments, key=priority)
    seeds = [first]
    leftovers = []
    for fragment in others:
        if fragment.is_broad and all(_is_another_pane(fragment, seed) for seed in seeds):
            seeds.append(fragment)
        else:
            leftovers.append(fragment)
    return seeds, leftovers


def _add_echoes(pane: Pane, new_echoes: Mask) -> Pane:
    """Return a pane with more echoes. Its outline is fitted again, unless the old outline is the better."""
    echoes = pane.echoes | new_echoes
    old_outline = pane.outline
    still_fits = old_outline.share_between_sides(echoes) > _WHOLLY_BETWEEN
    if still_fits and (old_outline.is_whole_fan or not new_echoes.any()):
        return Pane(old_outline, echoes)
    new_outline = fit_outline(echoes)
    if still_fits and old_outline.evidence > new_outline.evidence:
        return Pane(old_outline, echoes)
    return Pane(new_outline, echoes)


def _gap(first: slice, second: slice) -> int:
    """Return the number of rows or columns between two spans. It is negative if the spans overlap."""
    return int(max(first.start, second.start) - min(first.stop, second.stop))


def _share_beams(fragment: Pane, seed: Pane) -> bool:
    """Say whether the same beams may pass through a fragment and a seed."""
    if seed.outline.share_between_sides(fragment.echoes) > _MOSTLY_BETWEEN:
        return True
    shared_columns = -_gap(fragment.columns, seed.columns)
    return shared_columns > min(fragment.width, seed.width) / 2


def _is_another_pane(fragment: Pane, seed: Pane) -> bool:
    """Say whether a fragment belongs to a different pane from a seed: one beside it, above it or below it."""
    if not _share_beams(fragment, seed):
        return True
    if _gap(fragment.rows, seed.rows) < 0:
        return False
    upper, lower = sorted((fragment, seed), key=lambda pane: pane.rows.start)
    if upper.outline.is_fan and lower.outline.is_fan:
        # A second fan has the same shape as the first, and starts again from its narrow end.
        has_same_slope = abs(upper.outline.left.slope - lower.outline.left.slope) < _TWIN_SLOPE_TOLERANCE
        widths = upper.outline.width_at(lower.rows.start), lower.outline.width_at(lower.rows.start)
        return has_same_slope and min(widths) < _NEW_FAN_WIDTH * max(widths)
    if not all(pane.outline.evidence is Evidence.UPRIGHT_SIDE for pane in (upper, lower)):
        return False
    # A second rectangle begins with the probe's face, which is straight. A vessel's far wall is not.
    top_rows = lower.echoes[lower.box][:_FACE_ROWS]
    return bool(top_rows.any(axis=0).mean() > _FACE_SHARE)


def _add_islands(panes: list[Pane], echoes: Mask) -> list[Pane]:
    """Give each pane the islands of echoes that lie outside every pane, but along that pane's beams."""
    pane_areas = np.any([pane.outline.enclose(pane.echoes) for pane in panes], axis=0)
    unclaimed = echoes & ~dilate(pane_areas, _RIM)
    if not unclaimed.any():
        return panes
    labels, count = ndimage.label(unclaimed)
    sizes = np.bincount(labels[unclaimed], minlength=count + 1)
    grown_panes = []
    for pane in panes:
        between_sides = pane.outline.between_sides(echoes.shape, CLEARLY_OUTSIDE)
        sizes_between = np.bincount(labels[unclaimed & between_sides], minlength=count + 1)
        is_along_beams = sizes_between > _MOSTLY_BETWEEN * sizes
        islands = _keep_islands_in_reach(pane, is_along_beams[labels] & unclaimed)
        grown_panes.append(_add_echoes(pane, islands))
        unclaimed = unclaimed & ~islands
    return grown_panes


def _keep_islands_in_reach(pane: Pane, islands: Mask) -> Mask:
    """Keep the islands that follow a pane along the beam without too wide a gap."""
    if not islands.any():
        return islands
    screen_height = len(islands)
    depths = pane.outline.depths(islands.shape)
    pane_depths = depths[pane.echoes].astype(int)
    echoes_per_depth = np.bincount(pane_depths)
    far_arc_echoes = echoes_per_depth[_FAR_ARC_DEPTHS].max(initial=0)
    if pane.outline.is_whole_fan and far_arc_echoes > TUNING.far_arc_share * echoes_per_depth.max():
        # The fan's end can be seen, so whatever lies beyond it at the foot of the screen is a tool bar.
        is_at_foot = np.arange(screen_height)[:, None] > (1 - TUNING.banner_margin) * screen_height
        is_beyond_arc = depths >= len(echoes_per_depth)
        islands = islands & ~(is_at_foot & is_beyond_arc)
    widest_gap = TUNING.widest_gap * screen_height
    nearest, furthest = _find_depth_range(pane_depths, depths[islands].astype(int), widest_gap)
    return islands & (depths >= nearest - _RIM) & (depths <= furthest + _RIM)


def _find_depth_range(pane_depths: Array, island_depths: Array, widest_gap: float) -> tuple[int, int]:
    """Return the first and the last depth that a pane and its islands reach, across gaps up to `widest_gap`.

    The two arrays hold the whole-numbered depth of each pixel.
    """
    counts = np.bincount(np.concatenate([pane_depths, island_depths]))
    is_reached = counts >= TUNING.least_echo_share * counts.max()
    is_reached[pane_depths] = True
    reached = np.flatnonzero(is_reached)
    groups = np.split(reached, 1 + np.flatnonzero(np.diff(reached) > widest_gap))
    pane_group = next(group for group in groups if pane_depths[0] in group)
    return pane_group[0], pane_group[-1]
