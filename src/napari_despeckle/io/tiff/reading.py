"""Reading of any picture in a TIFF, upright and with the meaning that its tags give it."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import tifffile

from ..._arrays import Sliceable
from ...screen.declared import Declared
from ..axes import SPARE_STEPS
from ..blocks import turn_upright
from ..calibration import calibration_from_steps, calibration_from_units, length_unit_of, positive_or_none
from ..details import LOSSY_JPEG, Contents, Details
from ..label import KEY, apply_label
from ..listings import Listings
from ..scan import Scan
from . import micromanager, ndtiff, ome_sets, scanimage, tags
from .planes import Acquisition
from .scanimage_settings import Settings, read_settings
from .series import Series, check_whole, find_series, open_pixels, open_tiff, stack_pages
from .values import JPEG_COMPRESSIONS, is_colour, rescale_bands, to_grey_or_rgb


class _Turn(NamedTuple):
    """The steps that turn a stored picture upright, in the order in which they are taken."""

    #: Whether rows and columns change places.
    swapped: bool = False
    #: Whether the rows are then reversed.
    upside_down: bool = False
    #: Whether the columns are then reversed.
    mirrored: bool = False


#: The turn for each value of the Orientation tag. A picture with the value 1 is upright already.
_TURNS = {
    2: _Turn(mirrored=True),
    3: _Turn(upside_down=True, mirrored=True),
    4: _Turn(upside_down=True),
    5: _Turn(swapped=True),
    6: _Turn(swapped=True, mirrored=True),
    7: _Turn(swapped=True, upside_down=True, mirrored=True),
    8: _Turn(swapped=True, upside_down=True),
}
#: The warning for a picture whose transparency is stored on a page of its own.
_MASK_IS_LOST = (
    "Its transparency mask is neither applied nor kept. Mark what it hides with a no-data value, "
    "or give a mask."
)
#: The warning for a file of ScanImage whose settings we cannot use.
_UNSORTED_SCANIMAGE = (
    "ScanImage wrote it in a layout that is not read, so its pages are not sorted by channel, depth and "
    "time, and any flyback frames are still among them. Sort them before you despeckle along the stack."
)


class _Listing:
    """The series of a TIFF file, or of the run or the set that the file belongs to.

    It keeps tifffile's view of the file, which takes long to build where there are many series. The file
    itself is open only while a series is being opened.
    """

    def __init__(self, path: Path) -> None:
        """Find out what kind of TIFF a file is, and which series it has."""
        self._path = path.absolute()
        self._lock = threading.Lock()
        self._run: micromanager.Run | None = None
        self._ome_set: ome_sets.OmeSet | None = None
        self._scanimage_settings: Settings | None = None
        self._ordinary_series: list[Series] = []
        if path.name.lower().endswith(ome_sets.COMPANION_SUFFIX):
            self._ome_set = ome_sets.find_set(path, None)
        if self._ome_set:
            self.contents = self._ome_set.contents
        else:
            with open_tiff(path) as self._file:
                self.contents = self._survey(path, self._file)

    def __len__(self) -> int:
        """Return the number of series."""
        return self.contents.series

    def _survey(self, path: Path, file: tifffile.TiffFile) -> Contents:
        """Note how an open file is to be read, and return the summary of what it holds."""
        self._run = micromanager.find_run(path, file)
        if self._run:
            return self._run.contents
        self._ome_set = ome_sets.find_set(path, file)
        if self._ome_set:
            return self._ome_set.contents
        self._scanimage_settings = read_settings(file)
        if self._scanimage_settings:
            return Contents()
        companions: tuple[Path, ...] = ()
        if ndtiff.is_ndtiff(file) and ndtiff.has_index(file):
            companions = ndtiff.find_companions(path)
        check_whole(file)
        self._ordinary_series = find_series(file)
        first = self._ordinary_series[0]
        if len(self._ordinary_series) == 1 and first.is_single_picture and not companions:
            return Contents(picture=(first.layout.shape, first.layout.dtype))
        return Contents(len(self._ordinary_series), companions)

    @contextmanager
    def _reopen(self) -> Iterator[tifffile.TiffFile]:
        """Yield the file, open again for one thread at a time."""
        with self._lock, self._file as file:
            file.filehandle.open()
            yield file

    def read(self, series: int) -> Scan:
        """Open one of the series."""
        if self._ome_set:
            return _read_from_set(self._ome_set, series)
        with self._reopen() as file:
            if self._run:
                return _make_scan(file, file.pages.first, self._run.acquisition(file, series))
            if self._scanimage_settings:
                acquisition = scanimage.acquisition(self._path, file, self._scanimage_settings)
                return _make_scan(file, file.pages.first, acquisition)
            return _read_ordinary(self._path, file, self._ordinary_series[series])


#: The series of the TIFF files that were opened last.
_LISTINGS = Listings(_Listing)


def contents(path: Path) -> Contents:
    """Count the series in a TIFF, and list the other files of the run or the set that it belongs to."""
    return _LISTINGS.renew(path).contents


def read(path: Path, series: int) -> Scan:
    """Open one series of a TIFF, or of the run or the set that the file belongs to."""
    return _LISTINGS.recall(path).read(series)


def _read_from_set(ome_set: ome_sets.OmeSet, series: int) -> Scan:
    """Open one image of an OME-TIFF set."""
    with ome_set.open_image(series) as file:
        layout = file.series[0]
        if layout.kind != "ome":
            raise ValueError("its OME-XML does not fit its pages; export it again")
        page = layout.keyframe
        pixels = stack_pages(list(layout.pages), layout.shape[: -page.ndim], page)
        return _make_scan(file, page, _describe(file, Series(layout), pixels))


def _read_ordinary(path: Path, file: tifffile.TiffFile, series: Series) -> Scan:
    """Open one series of a file whose pages tifffile arranges."""
    page = series.layout.keyframe
    acquisition = _describe(file, series, open_pixels(path, file, series))
    return _make_scan(file, page, acquisition._replace(warnings=_describe_losses(path, file, series)))


def _describe_losses(path: Path, file: tifffile.TiffFile, series: Series) -> tuple[str, ...]:
    """Return warnings about what belongs to a series of an ordinary file, and is not read with it."""
    page = series.layout.keyframe
    warnings = []
    if _has_mask_page(file, page):
        warnings.append(_MASK_IS_LOST)
    if page.is_scanimage and not series.is_single_picture:
        warnings.append(_UNSORTED_SCANIMAGE)
    if ndtiff.is_ndtiff(file) and not ndtiff.has_index(file):
        warnings.append(ndtiff.INDEX_IS_MISSING)
    master = None if file.is_ome else ome_sets.find_missing_bruker_master(path)
    if master:
        warnings.append(
            f"It is named as a part of a Bruker run whose first file, {master}, is missing. "
            "That file holds the run's axes and calibration."
        )
    return tuple(warnings)


def _has_mask_page(file: tifffile.TiffFile, page: Any) -> bool:
    """Say whether a page is followed by its transparency mask, as GDAL writes it."""
    next_index = (page.index or 0) + 1
    return next_index < len(file.pages) and file.pages[next_index].aspage().is_mask


def _describe(file: tifffile.TiffFile, series: Series, pixels: Sliceable) -> Acquisition:
    """Combine the pixels of a series with the axes, steps and channels that the file's metadata give it."""
    layout = series.layout
    axes = "".join(axis if axis in "TZCYXS" else "Q" for axis in layout.axes)
    if series.loose_pages:
        axes = "Q" + axes
    is_our_result = tags.RESULT_LABEL in layout.keyframe.tags
    if layout.kind == "imagej" and tags.is_imagej_loop(file.imagej_metadata) and not is_our_result:
        axes = axes.replace("Z" if "Z" in axes else "Q", "T", 1)
    if ndtiff.is_ndtiff(file):
        steps, channels, times = ndtiff.describe(file)
    else:
        steps, channels, times = tags.describe_series(file, layout)
    title = layout.name if file.is_ome else ""
    return Acquisition(pixels, axes, steps, channels, title=title, times=times)


def _has_microscopy_axes(file: tifffile.TiffFile, page: Any, axes: str) -> bool:
    """Say whether OME or ImageJ metadata name the axes. Our own files have them for any instrument."""
    is_imagej_stack = file.is_imagej and any(axis in "TZC" for axis in axes)
    return bool(file.is_ome or is_imagej_stack) and tags.RESULT_LABEL not in page.tags


def _make_scan(file: tifffile.TiffFile, page: Any, acquisition: Acquisition) -> Scan:
    """Turn stored pixels into an upright scan of true values. `page` is the first page of the pixels."""
    axes = acquisition.axes
    if "X" not in axes:
        axes += page.axes
    declared = Declared(
        no_data=tags.no_data_of(page),
        instrument=tags.instrument_of(file, page),
        microscopy_axes=_has_microscopy_axes(file, page, axes),
        transparency=tags.has_transparency(page),
    )
    details = _gather_details(file, page, acquisition, axes)
    scan = Scan(
        acquisition.pixels,
        _details=details,
        _declared=declared,
        **calibration_from_units(axes, acquisition.steps),
    )

    scan = to_grey_or_rgb(scan, page, file.imagej_metadata)
    scaling = tags.band_scaling(page)
    if scaling:
        scan = rescale_bands(scan, *scaling)
    turn = _TURNS.get(page.tags.valueof("Orientation"))
    # Programs for maps ignore the orientation, and the georeference counts on that.
    if turn and not tags.is_georeferenced(page.tags):
        scan = _turn_upright(scan, turn)

    label = page.tags.valueof(tags.RESULT_LABEL)
    if not isinstance(label, str) or KEY not in label:
        return scan
    order = partial(_order_as_read, colours_last=is_colour(page))
    return apply_label(scan, label, complete=file.is_ome or file.is_imagej, stored_order=order)


def _order_as_read(axes: str, colours_last: bool) -> list[int]:
    """Return the indices of a written scan's axes in the order in which reading the file gives them."""
    order = list(range(len(axes)))
    if colours_last and "S" in axes:
        order.append(order.pop(axes.index("S")))
    return order


def _gather_details(file: tifffile.TiffFile, page: Any, acquisition: Acquisition, axes: str) -> Details:
    """Collect the metadata that a viewer shows or a result carries over."""
    kept: dict[str, Any] = {
        tags.KEPT_MAP_TAGS: tags.read_map_tags(page),
        tags.KEPT_IS_IMAGEJ: file.is_imagej,
        # ImageJ keeps the interval even of frames that it calls slices or channels.
        SPARE_STEPS: {"T": calibration_from_units("T", acquisition.steps)["frame_time"]},
    }
    if "S" in axes:
        kept[tags.KEPT_SAMPLE_LAYOUT] = "contig" if axes.endswith("S") else "separate"
        kept[tags.KEPT_EXTRA_SAMPLES] = tuple(map(int, page.extrasamples))

    x_resolution, y_resolution = page.resolution
    aspect = positive_or_none(x_resolution / y_resolution) if y_resolution else None
    has_time_of_each_frame = (
        "T" in axes and len(acquisition.times) == acquisition.pixels.shape[axes.index("T")]
    )
    has_channel_details = any(channel.name or channel.colour for channel in acquisition.channels)
    return Details(
        warnings=acquisition.warnings,
        title=acquisition.title,
        unit=length_unit_of(acquisition.steps),
        aspect=aspect or 1.0,
        offsets=tags.imagej_offsets(file.imagej_metadata or {}),
        times=acquisition.times if has_time_of_each_frame else (),
        channels=acquisition.channels if has_channel_details else (),
        lossy=LOSSY_JPEG if page.compression in JPEG_COMPRESSIONS else None,
        kept=kept,
    )


def _turn_upright(scan: Scan, turn: _Turn) -> Scan:
    """Turn a scan's pixels, and exchange their height and width if rows and columns change places."""
    steps = scan._steps
    aspect = scan._details.aspect
    if turn.swapped:
        exchanged_letters = {"Y": "X", "X": "Y"}
        steps = {exchanged_letters.get(axis, axis): step for axis, step in steps.items()}
        aspect = 1 / aspect
    pixels = turn_upright(scan._workable, scan.axes.index("Y"), turn.swapped, turn.upside_down, turn.mirrored)
    details = replace(scan._details, aspect=aspect)
    return replace(scan, _pixels=pixels, _details=details, **calibration_from_steps(scan.axes, steps))
