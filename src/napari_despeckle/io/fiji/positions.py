"""The positions of a set of regions decide in which planes of a scan each region is measured.

Fiji ties every region to the plane on which it was drawn, whether or not the user means that. So positions
count only along an axis on which the regions differ, as those of a tracked cell differ in time. Regions
that were all drawn on one frame are meant for every frame.
"""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from ..rois import Roi

#: The words for the axes of `_Place`, in their order.
_AXIS_WORDS = ("frame", "slice", "channel")


class _Place(NamedTuple):
    """This is a region's index along each axis of a scan, or None where the region belongs everywhere."""

    frame: int | None
    slice: int | None
    channel: int | None


class RegionsByPlane:
    """This looks up the regions that are to be measured in each plane of one scan."""

    def __init__(self, rois: Sequence[Roi], counts: tuple[int, int, int]) -> None:
        """Assign regions to the planes of a scan that has `counts` frames, slices and channels.

        A scan with only one of time and depth counts that axis as its frames. Raises a ValueError if a
        region belongs to a plane that the scan lacks.
        """
        self._rois = list(rois)
        #: A sentence for each axis along which the regions have positions, which says how these are used.
        self.notes: list[str] = []
        places = _places_in_scan(self._rois, counts)
        indices_by_axis = [
            self._indices_to_honour([place[axis] for place in places], counts[axis], word)
            for axis, word in enumerate(_AXIS_WORDS)
        ]
        self._numbers_by_place: dict[tuple[int | None, ...], list[int]] = defaultdict(list)
        for number in range(len(self._rois)):
            place = tuple(indices[number] for indices in indices_by_axis)
            self._numbers_by_place[place].append(number)

    def _indices_to_honour(self, indices: list[int | None], length: int, word: str) -> list[int | None]:
        """Return each region's index along one axis, or None where it applies everywhere, and add a note.

        `indices` are the regions' own, `length` is that of the scan's axis, and `word` names the axis.
        """
        everywhere: list[int | None] = [None] * len(indices)
        distinct_indices = {index for index in indices if index is not None}
        if not distinct_indices:
            return everywhere
        if len(distinct_indices) == 1:
            if length > 1:
                (index,) = distinct_indices
                self.notes.append(f"The regions were drawn in {word} {index}, and are used in every {word}.")
            return everywhere
        if length == 1:
            self.notes.append(f"The regions belong to different {word}s. The scan has one, and gets all.")
            return everywhere

        for roi, own_index in zip(self._rois, indices, strict=True):
            if own_index is not None and own_index >= length:
                raise ValueError(
                    f"the region {roi.name} belongs to {word} {own_index}, but the scan's {word}s are 0 to "
                    f"{length - 1}; choose the regions of this scan, or remove their positions in Fiji"
                )
        self.notes.append(
            f"The regions belong to different {word}s, so each is measured only in its own. To measure them "
            f"in every {word}, remove their positions in Fiji's ROI Manager."
        )
        return indices

    def in_plane(self, frame: int, slice_index: int, channel: int) -> list[Roi]:
        """Return the regions of one plane, in the order in which they were given."""
        numbers = []
        for place in itertools.product((frame, None), (slice_index, None), (channel, None)):
            numbers += self._numbers_by_place.get(place, [])
        return [self._rois[number] for number in sorted(numbers)]


def _places_in_scan(rois: list[Roi], counts: tuple[int, int, int]) -> list[_Place]:
    """Translate each region's position to the axes of a scan with `counts` frames, slices and channels."""
    _, slice_count, channel_count = counts
    # Fiji calls the planes of a plain stack slices, even if they are time points, and a scan without time
    # counts its slices as frames.
    uses_time = any(roi.position.get("T", 0) > 0 for roi in rois)
    uses_depth = any(roi.position.get("Z", 0) > 0 for roi in rois)
    slices_are_frames = slice_count == 1 and uses_depth and not uses_time

    places = []
    for roi in rois:
        position = roi.position
        if "Q" in position:
            frame_and_slice, channel = divmod(position["Q"], channel_count)
            frame, slice_index = divmod(frame_and_slice, slice_count)
            places.append(_Place(frame, slice_index, channel))
        elif slices_are_frames:
            places.append(_Place(position.get("Z"), None, position.get("C")))
        else:
            places.append(_Place(position.get("T"), position.get("Z"), position.get("C")))
    return places
