"""Regions are loaded from a label picture or from Fiji's files, and assigned to the planes of a scan."""

import functools
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Box
from ..analysis.layout import Layout
from ..io import Scan, fiji, read
from ..io.access import declared_by, pixels_of
from ..io.rois import Roi
from .frames import layout_of
from .measuring import Frames, Pixels, regions_from_labels

#: A function that takes the box of a plane, and returns the pixels of each region there, by its name.
RegionsInPlane = Callable[[Box], Pixels]
#: The factors that pack 8-bit red, green and blue into one number, as in the notation #rrggbb.
_COLOUR_PLACE_VALUES = (0x10000, 0x100, 1)
#: The ending, such as " (2)", that tells apart regions which have the same name in a file of Fiji's.
_REPEAT_NUMBER = re.compile(r" \(\d+\)$")
#: A label picture is taken for a blurred mask if at least this many of its labels are scattered pixels.
_FEWEST_SCATTERED_LABELS = 5


class RegionFile(NamedTuple):
    """The areas and the lines that one file holds for one scan."""

    #: Gives the areas of each plane. It is None if the file holds only lines.
    areas: RegionsInPlane | None
    #: The lines, which give profiles and have no area.
    lines: list[Roi]
    #: What the user should know about the areas, such as how they were assigned to the planes.
    notes: list[str]


def load_region_file(path: Path, scan: Scan, label_names: Mapping[int, str], by_volume: bool) -> RegionFile:
    """Load a scan's regions from a file of Fiji's, or from a label picture whose labels may be given names.

    With `by_volume`, those of Fiji's areas that share a name are the slices of one object.
    """
    if path.suffix.lower() not in fiji.SUFFIXES:
        labels, colour_names = _read_labels(path)
        names = colour_names | dict(label_names)
        return RegionFile(_fit_labels(labels, names, path, scan), [], _warn_of_blurred_mask(labels, path))
    if label_names:
        raise ValueError(f"--name is for a label picture; the regions in {path} have their own names")
    frames = Frames.from_scan(scan)
    rois = fiji.load_regions(path, frames.layout.frame_shape)
    lines = [roi for roi in rois if roi.is_line]
    areas = [roi for roi in rois if not roi.is_line]
    if not areas:
        return RegionFile(None, lines, [])
    regions_in_plane, notes = assign_to_planes(areas, frames, by_volume)
    return RegionFile(regions_in_plane, lines, notes)


def assign_to_planes(
    areas: Sequence[Roi], frames: Frames, joins_repeats: bool = False
) -> tuple[RegionsInPlane, list[str]]:
    """Return a function that gives the areas of each plane by their positions, and notes that say how.

    With `joins_repeats`, the areas "a" and "a (2)" form one region.
    """
    by_plane = _sort_by_plane(areas, frames)
    points = {roi.name: np.transpose(roi.pixels(frames.layout.frame_shape)) for roi in areas}

    @functools.lru_cache(maxsize=1)
    def regions_named(names: tuple[str, ...]) -> Pixels:
        """Return the pixels of these areas. Planes with the same areas get the very same dictionary."""
        points_by_region: dict[str, Array] = {}
        for name in names:
            region = _REPEAT_NUMBER.sub("", name) if joins_repeats else name
            if region in points_by_region:
                points_by_region[region] = np.unique(
                    np.vstack([points_by_region[region], points[name]]), axis=0
                )
            else:
                points_by_region[region] = points[name]
        return {region: tuple(region_points.T) for region, region_points in points_by_region.items()}

    def regions_in_plane(box: Box) -> Pixels:
        """Return the pixels of the areas that belong to the plane at `box`."""
        return regions_named(tuple(roi.name for roi in by_plane.in_plane(*frames.place_of(box))))

    return regions_in_plane, by_plane.notes


def _sort_by_plane(rois: Sequence[Roi], frames: Frames) -> fiji.RegionsByPlane:
    """Return the index in which the regions of each of a scan's planes are looked up."""
    last_frame, last_slice, last_channel = frames.place_of(frames.boxes()[-1])
    return fiji.RegionsByPlane(rois, (last_frame + 1, last_slice + 1, last_channel + 1))


def regions_in_planes(rois: Sequence[Roi], frames: Frames, boxes: Sequence[Box]) -> list[Roi]:
    """Return the regions that belong to all the planes at `boxes`, by their positions.

    Areas and lines are judged apart, so that areas which were drawn in one frame serve for every frame
    wherever a line was drawn.
    """
    if not any(roi.position for roi in rois):
        return list(rois)
    chosen = set()
    for is_line in (False, True):
        by_plane = _sort_by_plane([roi for roi in rois if roi.is_line == is_line], frames)
        regions_by_box = [set(by_plane.in_plane(*frames.place_of(box))) for box in boxes]
        chosen |= set.intersection(*regions_by_box)
    return [roi for roi in rois if roi in chosen]


def _labels_from_colours(colours: Array) -> tuple[Array, dict[int, str]]:
    """Return one label for each colour of an 8-bit RGB or RGBA painting, and the names of those labels.

    A colour is named as #rrggbb. In a painting that is all grey, the labels are the unnamed grey values.
    """
    rgb = colours[..., :3].astype(np.int64)
    is_grey = (rgb == rgb[..., :1]).all()
    if is_grey:
        return rgb[..., 0], {}
    labels = rgb @ _COLOUR_PLACE_VALUES
    return labels, {int(label): f"#{label:06x}" for label in np.unique(labels)}


def _holds_whole_numbers(values: Array) -> bool:
    """Say whether all the values are whole numbers, whatever their type is."""
    if values.dtype.kind in "biu":
        return True
    return bool(np.isfinite(values).all() and (values == values.real.round()).all())


def _read_labels(path: Path) -> tuple[Array, dict[int, str]]:
    """Read a label picture, and return its labels and the names that their colours give them, if any."""
    painting = read(path)
    labels = np.asarray(pixels_of(painting))
    is_colour = painting.axes.endswith("S") and labels.dtype == np.uint8 and not declared_by(painting).bands
    if is_colour:
        return _labels_from_colours(labels)
    if not _holds_whole_numbers(labels):
        raise ValueError(
            f"{path} holds fractions or gaps, but labels are whole numbers; give a label picture"
        )
    return labels, {}


def _warn_of_blurred_mask(labels: Array, path: Path) -> list[str]:
    """List a warning if a flat label picture looks like a mask that JPEG or interpolation has blurred.

    Each grey of a blurred outline counts as a label, whose pixels lie scattered along that outline.
    """
    labels = labels.squeeze()
    if labels.ndim != 2:
        return []
    padded = np.pad(labels, 1)
    neighbours = (padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:])
    has_like_neighbour = np.any([labels == neighbour for neighbour in neighbours], axis=0)
    is_labelled = labels != 0
    _, label_indices, sizes = np.unique(labels[is_labelled], return_inverse=True, return_counts=True)
    joined_counts = np.bincount(label_indices, weights=has_like_neighbour[is_labelled])
    # A label of one pixel may well be a point that was marked on purpose.
    is_scattered = (sizes > 1) & (joined_counts < sizes / 2)
    if np.count_nonzero(is_scattered) < _FEWEST_SCATTERED_LABELS:
        return []
    return [
        f"{path} has {len(sizes)} labels, many of them scattered pixels, and each is measured as a region. "
        "If it is a mask that was blurred by JPEG or by resizing, threshold it and save it as PNG."
    ]


def _fit_labels(labels: Array, names: dict[int, str], path: Path, scan: Scan) -> RegionsInPlane:
    """Return the regions of the labels from `path`, which have the shape of a frame, a volume or the scan."""
    layout = layout_of(scan)
    if labels.ndim == 3 and "Z" in scan.axes and "T" in scan.axes:
        # In a recording of volumes, labels with three axes are one volume that serves for every time point.
        layout = Layout.from_shape(
            layout.shape, layout.channel_axis, "volume", (*layout.leading_axes, *layout.spatial_axes)
        )
    labels = layout.expand_mask(labels, str(path))
    frame_shape = layout.frame_shape[-2:]
    if labels.squeeze().shape == frame_shape:
        regions_of_every_frame = regions_from_labels(labels.squeeze(), names)
        return lambda _box: regions_of_every_frame

    def regions_in_plane(box: Box) -> Pixels:
        """Return the regions in the frame at `box`. An axis that the labels lack is not indexed."""
        label_box = tuple(
            slice(None) if length == 1 else span for length, span in zip(labels.shape, box, strict=True)
        )
        return regions_from_labels(labels[label_box].reshape(frame_shape), names)

    return regions_in_plane
