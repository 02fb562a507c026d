"""The series in an ordinary TIFF file: which pages belong together, whether they are whole, their pixels."""

import math
import struct
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile

from ..._arrays import Array, Sliceable
from ..blocks import RawArray, StoredArray
from ..guards import CUT_SHORT, EAGER_BYTES, check_memory, check_size
from . import tags
from .ome_sets import KEEP_TOGETHER
from .planes import Address, Planes, is_whole
from .scanimage_settings import has_unreliable_offsets


class Series(NamedTuple):
    """One scan in a TIFF file."""

    #: tifffile's description of the scan. For loose pages, it describes only the first of them.
    layout: Any
    #: Pages that were written one at a time, so that nothing in the file describes them as a stack.
    #: This is empty if `layout` describes the whole scan.
    loose_pages: tuple[Any, ...] = ()

    @property
    def is_single_picture(self) -> bool:
        """Say whether the scan is just one page."""
        return not self.loose_pages and _has_one_page(self.layout)


class _LargeCompressed(StoredArray):
    """A compressed series that is too large to load, whose strips or tiles are decoded when needed."""

    kind = "TIFF"

    def __init__(self, path: Path, layout: Any, series_number: int) -> None:
        """Describe the series that has the given index in tifffile's list."""
        super().__init__(path, layout.shape, layout.dtype)
        self._series_number = series_number

    def _read(self, key: tuple[Any, ...]) -> Array:
        """Decode the selected values, through tifffile's view of the series as a Zarr array."""
        if self._handle is None:
            import zarr

            file = self._keep_open(open_tiff(self.path))
            self._handle = zarr.open(file.aszarr(series=self._series_number, level=0), mode="r")
        return np.asarray(self._handle[key])


def open_tiff(path: Path) -> tifffile.TiffFile:
    """Open a TIFF file, which must have at least one page."""
    # Left to itself, tifffile guesses the places of the pages in an old ScanImage file, and loses the last.
    file = tifffile.TiffFile(path, is_scanimage=False)
    if not file.pages:
        file.close()
        raise ValueError(CUT_SHORT)
    if has_unreliable_offsets(file):
        file.close()
        return tifffile.TiffFile(path)
    return file


def _has_one_page(layout: Any) -> bool:
    """Say whether one of tifffile's series consists of a single page."""
    return layout.shape == layout.keyframe.shape


def _full_pictures(file: tifffile.TiffFile) -> list[Any]:
    """List tifffile's series without previews and masks, or else the first series, whatever it is."""
    layouts = []
    for listed in file.series:
        for level in listed.levels:
            page = level.keyframe
            if page.is_reduced or page.is_mask or page.is_subifd:
                continue
            # In a plain file, tifffile takes any picture of half another's size for a preview of the other.
            # So there every level counts as a scan. In other files, only a series that the file lists does.
            if level.kind in ("generic", "shaped") or tags.series_number(file, level) is not None:
                layouts.append(level)
    return layouts or file.series[:1]


def find_series(file: tifffile.TiffFile) -> list[Series]:
    """List the scans in a file. Single pages of one shape, type and colour model make a stack."""
    layouts = _full_pictures(file)
    singles = [layout for layout in layouts if _has_one_page(layout)]
    if len(file.pages) == 1 or not singles or (file.is_ome and len(singles) > 1):
        return [Series(layout) for layout in layouts]

    stacks = [layout for layout in layouts if not _has_one_page(layout)]
    layout_by_offset = {layout.keyframe.offset: layout for layout in singles}
    all_series = []
    for pages in _group_loose_pages(file, stacks):
        layout = layout_by_offset.get(pages[0].offset)
        if layout is None:
            all_series.append(Series(tifffile.TiffPageSeries(pages[:1]), tuple(pages)))
        elif len(pages) > 1:
            all_series.append(Series(layout, tuple(pages)))
        else:
            all_series.append(Series(layout))
    all_series += [Series(layout) for layout in stacks]
    return sorted(all_series, key=lambda series: series.layout.keyframe.treeindex)


def _group_loose_pages(file: tifffile.TiffFile, stacks: list[Any]) -> list[list[Any]]:
    """Group the pages that belong to none of the `stacks` by their shape, type and colour model."""
    offsets_in_stacks: set[int] = set()
    for layout in stacks:
        offsets_in_stacks.update(page.offset for page in layout.pages if page)
    groups = defaultdict(list)
    for page_or_frame in file.pages:
        if page_or_frame.offset in offsets_in_stacks:
            continue
        page = page_or_frame.aspage()
        if not (page.is_reduced or page.is_mask):
            groups[page.shape, page.dtype, page.photometric].append(page)
    return list(groups.values())


def open_pixels(path: Path, file: tifffile.TiffFile, series: Series) -> Sliceable:
    """Return the stored values of a series. They stay on disk where parts of them can be read alone."""
    layout, loose_pages = series
    shape = (len(loose_pages), *layout.shape) if loose_pages else tuple(layout.shape)
    size = check_size(shape, layout.dtype, None if layout.is_multifile else path)
    if loose_pages:
        return stack_pages(list(loose_pages), (len(loose_pages),), loose_pages[0])
    is_contiguous = layout.dataoffset is not None and not layout.is_multifile
    if is_contiguous and layout.dtype.kind != "b":
        return RawArray(path, layout.shape, layout.dtype.newbyteorder(file.byteorder), layout.dataoffset)
    _check_pages(layout.pages)
    check_memory(math.prod(layout.keyframe.chunks) * layout.dtype.itemsize)
    number = tags.series_number(file, layout)
    if size > EAGER_BYTES and number is not None:
        return _LargeCompressed(path, layout, number)
    return layout.asarray()


def stack_pages(pages: list[Any], leading_shape: tuple[int, ...], first_page: Any) -> Planes:
    """Arrange pages, which may lie in several files, along leading axes of the given lengths."""
    _check_pages(pages)
    addresses = [Address(Path(page.parent.filehandle.path), page.offset) for page in pages]
    return Planes(addresses, np.arange(len(pages)).reshape(leading_shape), first_page)


def _check_pages(pages: Iterable[Any]) -> None:
    """Raise a ValueError if one of a series' pages was not found, or is cut short."""
    for page in pages:
        if page is None:
            raise ValueError(f"some of its planes are missing; {KEEP_TOGETHER}")
        if not is_whole(page):
            raise ValueError(CUT_SHORT)


def check_whole(file: tifffile.TiffFile) -> None:
    """Raise a ValueError if a file is cut short.

    tifffile reads such a file as a shorter stack or without some of its tags, and only logs that.
    """
    if _lacks_essential_tag(file) or _points_to_further_page(file) or _lacks_imagej_planes(file):
        raise ValueError(CUT_SHORT)


def _lacks_essential_tag(file: tifffile.TiffFile) -> bool:
    """Say whether the first page lists an essential tag whose value tifffile could not read."""
    page = file.pages.first
    tiff_format = file.tiff
    file.filehandle.seek(page.offset)
    (tag_count,) = struct.unpack(tiff_format.tagnoformat, file.filehandle.read(tiff_format.tagnosize))
    directory = file.filehandle.read(tag_count * tiff_format.tagsize)
    # Each entry of the directory starts with the tag's code, in two bytes.
    codes = np.frombuffer(directory, f"{file.byteorder}u2")[:: tiff_format.tagsize // 2]
    return any(code in tags.NEEDED_FOR_MEANING and code not in page.tags for code in codes.tolist())


def _points_to_further_page(file: tifffile.TiffFile) -> bool:
    """Say whether the last page that tifffile could read points to yet another page."""
    file.filehandle.seek(file.pages.next_page_offset)
    (next_offset,) = struct.unpack(file.tiff.offsetformat, file.filehandle.read(file.tiff.offsetsize))
    return next_offset != 0


def _lacks_imagej_planes(file: tifffile.TiffFile) -> bool:
    """Say whether the first series has fewer planes than ImageJ's description promises."""
    promised_planes = (file.imagej_metadata or {}).get("images", 1)
    return math.prod(file.series[0].shape) < promised_planes * file.pages.first.size
