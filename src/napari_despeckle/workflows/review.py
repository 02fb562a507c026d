"""One page on which a batch can be looked over."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._arrays import Array, Box
from ..analysis.layout import Layout
from ..io import Scan
from ..io.access import declared_by, pixels_of, revised
from ..io.formats import read_group
from ..pipeline.geometry.axes import fitted
from ..pipeline.recipes.recipe import Recipe
from ..solvers.engine.runner import ALONE, Runner
from .area import scan_area
from .frames import grey, layout_of, picture_in
from .pages import as_rgb, embedded, is_our_page, write_page
from .report import display_range

_THUMBNAIL_SIDE = 340
_MIDDLE_OF_A_LARGE_FRAME = 1024
_WITH_A_RESULT = ("done", "already done")
_NO_SCAN = "passed over"


@dataclass(frozen=True)
class Reviewed:
    """What became of one scan."""

    name: str
    #: One file, or the files of a DICOM series.
    paths: tuple[Path, ...]
    output: Path
    #: Any but "done" and "already done" means that there is no result to show.
    status: str
    #: The noise, or the cause of a failure.
    message: str = ""
    warnings: Sequence[str] = ()
    #: Which of a file's several series, as `read` counts them.
    series: int | None = None
    #: As `read` takes them.
    axes: str | None = None


@dataclass(frozen=True)
class _Shown:
    pictures: dict[str, str]
    remark: str


def write_review(path: Path, scans: Sequence[Reviewed], runner: Runner = ALONE) -> None:
    """It replaces an earlier page of ours, and no other file. A scan that cannot be drawn is still listed."""
    ordered = sorted(scans, key=lambda s: (not s.warnings, s.status == _NO_SCAN, s.status in _WITH_A_RESULT))
    shown: list[_Shown | None] = []
    for number, scan in enumerate(ordered):
        runner.report(number / len(ordered))
        try:
            shown.append(_thumbnails(scan) if scan.status in _WITH_A_RESULT else None)
        except (ValueError, OSError, MemoryError) as error:
            shown.append(_Shown({}, f"There are no pictures, because {error}."))
    counts = [f"{count} {status}" for status, count in Counter(scan.status for scan in scans).items()]
    counts.append(f"{sum(bool(scan.warnings) for scan in scans) or 'none'} with warnings")
    listed = list(zip(ordered, shown, strict=True))
    count = sum(scan.status != _NO_SCAN for scan in scans)
    write_page("review.html", path, is_our_page(path), scans=listed, count=count, counts=", ".join(counts))


def _thumbnails(scan: Reviewed) -> _Shown:
    source = read_group(scan.paths, scan.series, streaming=True, axes=scan.axes)
    result = read_group((scan.output,), streaming=True)
    if pixels_of(result).shape == pixels_of(source).shape:  # not every format keeps the axes' names
        result = revised(source, pixels=pixels_of(result))
    (layout, box), (its_layout, its_box) = _middle(source), _middle(result)
    before, after = (
        picture_in(pixels_of(source), layout, box),
        picture_in(pixels_of(result), its_layout, its_box),
    )
    channels = before.shape[-1]
    if "S" not in source.axes or declared_by(source).bands:
        before, after = before[..., :1], after[..., :1]
    if before.shape[:2] != after.shape[:2]:
        raise ValueError("the result has another shape than the scan")
    # Found afresh, since a batch that was told to despeckle everything has burned-in names too.
    area = scan_area(source, fitted(Recipe(), source), box, ALONE)
    inside = picture_in(area, layout, ())[..., 0] > 0
    if not inside.any():
        raise ValueError("no scan area was found")
    marked = np.argwhere(inside)
    crop = tuple(map(slice, marked.min(axis=0), marked.max(axis=0) + 1))
    before, after, inside = before[crop], after[crop], inside[crop]
    with np.errstate(invalid="ignore"):
        residual = (grey(before).astype(float) - grey(after))[..., None]
    limits, reach = display_range(before[inside]), display_range(np.abs(residual[inside]))[1]

    def thumbnail(picture: Array, low: float, high: float) -> str:
        return embedded(as_rgb(picture, low, high) * inside[..., None], _THUMBNAIL_SIDE, "jpeg")

    pictures = {
        "Before": thumbnail(before, *limits),
        "After": thumbnail(after, *limits),
        f"Residual, ±{reach:.3g}": thumbnail(residual, -reach, reach),
    }
    frames = math.prod(layout.counts)
    remarks = {
        f"The middle one of {frames} frames.": frames > 1,
        f"The first of {channels} channels.": channels > before.shape[-1],
        "The centre of the frame.": layout.is_large,
    }
    return _Shown(pictures, " ".join(remark for remark, applies in remarks.items() if applies))


def _middle(scan: Scan) -> tuple[Layout, Box]:
    layout = layout_of(scan)
    reach = _MIDDLE_OF_A_LARGE_FRAME // 2
    centre = tuple(slice(max(size // 2 - reach, 0), min(size // 2 + reach, size)) for size in layout.frame)
    return layout, layout.box([count // 2 for count in layout.counts], centre if layout.is_large else ())
