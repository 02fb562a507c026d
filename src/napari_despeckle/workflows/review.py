"""This module writes the page on which the results of a batch can be looked over."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._arrays import Array, Box, Mask
from ..analysis.layout import Layout
from ..io import Scan
from ..io.access import declared_by, pixels_of, revised
from ..io.formats import read_group
from ..pipeline.geometry.axes import fit_to_scan
from ..pipeline.recipes.recipe import Recipe
from ..solvers.engine.runner import ALONE, Runner
from .area import scan_area
from .frames import grey, layout_of, picture_in
from .pages import as_rgb, data_url, is_our_page, write_page
from .report import display_range

#: A thumbnail has at most this many pixels a side.
_THUMBNAIL_SIDE = 340
#: Of a large frame, only a central square with this many pixels a side is read.
_CENTRE_SIDE = 1024
#: The statuses of a scan that has a result.
_STATUSES_WITH_A_RESULT = ("done", "already done")
#: The status of a file that is no scan.
_PASSED_OVER = "passed over"


@dataclass(frozen=True)
class ReviewItem:
    """One item on the review page: a scan with its result, or a file that failed or was passed over."""

    name: str
    #: The scan's one file, or the files of a DICOM series.
    paths: tuple[Path, ...]
    output: Path
    #: What became of the scan. Only "done" and "already done" have a result to show.
    status: str
    #: The scan's noise in words, or the cause of a failure.
    message: str = ""
    warnings: Sequence[str] = ()
    #: The scan's number among the series of its file, as `read` counts them.
    series: int | None = None
    #: The letters of the scan's axes, if the user has stated them.
    axes: str | None = None


@dataclass(frozen=True)
class _Thumbnails:
    """The small pictures that the page shows of one scan."""

    #: The data URL of each picture, by its caption.
    pictures: dict[str, str]
    #: Which frame and channel the pictures show, or why there are no pictures.
    note: str


def write_review(path: Path, scans: Sequence[ReviewItem], runner: Runner = ALONE) -> None:
    """Write the review page. It replaces an earlier review page, and no other file.

    A scan that cannot be drawn is still listed.
    """
    ordered = sorted(scans, key=_place_on_page)
    thumbnails: list[_Thumbnails | None] = []
    for number, scan in enumerate(ordered):
        runner.report(number / len(ordered))
        try:
            thumbnails.append(_make_thumbnails(scan) if scan.status in _STATUSES_WITH_A_RESULT else None)
        except (ValueError, OSError, MemoryError) as error:
            thumbnails.append(_Thumbnails({}, f"There are no pictures, because {error}."))

    counts = [f"{count} {status}" for status, count in Counter(scan.status for scan in scans).items()]
    warned_count = len([scan for scan in scans if scan.warnings])
    counts.append(f"{warned_count or 'none'} with warnings")
    write_page(
        "review.html",
        path,
        overwrite=is_our_page(path),
        scans=list(zip(ordered, thumbnails, strict=True)),
        count=len([scan for scan in scans if scan.status != _PASSED_OVER]),
        counts=", ".join(counts),
    )


def _place_on_page(scan: ReviewItem) -> tuple[bool, bool, bool]:
    """Return a key that sorts scans with warnings first, then failures, results and passed-over files."""
    return not scan.warnings, scan.status == _PASSED_OVER, scan.status in _STATUSES_WITH_A_RESULT


def _make_thumbnails(scan: ReviewItem) -> _Thumbnails:
    """Read the middle frame of a scan and of its result, and draw both and the residual."""
    source = read_group(scan.paths, scan.series, streaming=True, axes=scan.axes)
    result = read_group((scan.output,), streaming=True)
    if pixels_of(result).shape == pixels_of(source).shape:
        # Not every format keeps the names of the axes.
        result = revised(source, pixels=pixels_of(result))
    layout, box = _middle_frame(source)
    result_layout, result_box = _middle_frame(result)
    before = picture_in(pixels_of(source), layout, box)
    after = picture_in(pixels_of(result), result_layout, result_box)
    channel_count = before.shape[-1]
    has_colours = "S" in source.axes and not declared_by(source).bands
    if not has_colours:
        before = before[..., :1]
        after = after[..., :1]
    if before.shape[:2] != after.shape[:2]:
        raise ValueError("the result has another shape than the scan")

    # The area is found afresh, since a batch that was told to despeckle everything has burned-in names too.
    area = scan_area(source, fit_to_scan(Recipe(), source), box, ALONE)
    inside = picture_in(area, layout, ())[..., 0] > 0
    if not inside.any():
        raise ValueError("no scan area was found")

    notes = []
    frame_count = math.prod(layout.frame_counts)
    if frame_count > 1:
        notes.append(f"The middle one of {frame_count} frames.")
    if channel_count > before.shape[-1]:
        notes.append(f"The first of {channel_count} channels.")
    if layout.is_large:
        notes.append("The centre of the frame.")
    return _Thumbnails(_draw_scan_area(before, after, inside), " ".join(notes))


def _draw_scan_area(before: Array, after: Array, inside: Mask) -> dict[str, str]:
    """Return the data URLs of a source, its result and their residual, by caption.

    All are cropped to the mask `inside`, and are black outside it.
    """
    rows, columns = np.nonzero(inside)
    crop = np.s_[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]
    before = before[crop]
    after = after[crop]
    inside = inside[crop]
    with np.errstate(invalid="ignore"):
        residual = (grey(before).astype(float) - grey(after))[..., None]
    limits = display_range(before[inside])
    residual_limit = display_range(np.abs(residual[inside]))[1]

    def thumbnail(picture: Array, low: float, high: float) -> str:
        """Encode a picture as a small JPEG, with `low` black and `high` white."""
        rgb = as_rgb(picture, low, high)
        rgb[~inside] = 0
        return data_url(rgb, _THUMBNAIL_SIDE, "jpeg")

    return {
        "Before": thumbnail(before, *limits),
        "After": thumbnail(after, *limits),
        f"Residual, ±{residual_limit:.3g}": thumbnail(residual, -residual_limit, residual_limit),
    }


def _middle_frame(scan: Scan) -> tuple[Layout, Box]:
    """Return a scan's layout, and the box of its middle frame, or of that frame's centre if it is large."""
    layout = layout_of(scan)
    indices = [count // 2 for count in layout.frame_counts]
    if not layout.is_large:
        return layout, layout.box(indices, ())
    radius = _CENTRE_SIDE // 2
    centre = tuple(
        slice(max(size // 2 - radius, 0), min(size // 2 + radius, size)) for size in layout.frame_shape
    )
    return layout, layout.box(indices, centre)
