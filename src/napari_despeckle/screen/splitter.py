"""The splitting of a frame into the grey planes that are despeckled, and the putting back of the results."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Box, Mask
from ..solvers.engine.runner import Runner
from ..solvers.local.morphology import dilate
from .declared import Declared
from .display_range import LARGEST_MEASUREMENT, DisplayRange, fill_missing, is_measured
from .hot_pixels import find_hot_pixels, find_hot_threshold
from .padding import extend_padding, find_common_fill, find_data_box, find_padding
from .palette import Palette, find_palette, find_twin_palettes
from .regions import mask_from_regions, panes_from_regions
from .scan_area import find_scan_area
from .waves import write_wave_warning

#: The scan area changes within a loop if one frame leaves more than this share of the area empty.
_LEAST_AREA_CHANGE = 0.01
#: Only the empty pixels that lie within this many pixels of that frame's data count towards that share.
_AREA_CHANGE_REACH = 8
#: To save time, a fourth channel is judged by one row and one column in this many.
_TRANSPARENCY_STRIDE = 4

#: Takes a plane, its mask and its box in the frame, and returns a copy without the detector's faults.
Correction = Callable[[Array, Mask, Box], Array]


@dataclass(frozen=True)
class MaskedPlane:
    """One grey channel of a frame, or of a block of a frame, with the mask of its pixels that are scan."""

    #: The grey values, as float32.
    values: Array
    #: The pixels that are scan.
    inside: Mask
    #: The flat indices of the hot or stuck pixels that were taken out of `inside`.
    hot_indices: Array = field(default_factory=lambda: np.empty(0, int))
    #: The number of blank scan lines that were taken out of `inside`.
    blank_count: int = 0
    #: The palette of the colour block that the plane was made from, or None if the plane is a plain channel.
    palette: Palette | None = None

    @property
    def hot_count(self) -> int:
        """Return the number of hot or stuck pixels that were taken out of the mask."""
        return len(self.hot_indices)

    @property
    def inside_with_hot_pixels(self) -> Mask:
        """Return the mask as it was before any hot or stuck pixels were taken out of it."""
        if not self.hot_count:
            return self.inside
        inside = self.inside.copy()
        inside.flat[self.hot_indices] = True
        return inside


class _FilledPlane(NamedTuple):
    """A plane in which every pixel is finite."""

    values: Array
    #: The lowest value.
    low: float
    #: The highest value.
    top: float
    #: Whether there was no gap to fill.
    is_complete: bool


class _PaddingSearch(NamedTuple):
    """What the search for patches of padding in each frame needs to know about the scan."""

    #: The commonest value of the scan's flat areas. Zero and each plane's lowest value may be tried too.
    fill: float
    #: Whether the scan has as few distinct values as an 8-bit display.
    is_8_bit: bool


@dataclass(frozen=True)
class FrameSplitter:
    """Splits any frame of one scan into masked grey planes, by what was found once for all of its frames.

    A frame is float32, with its channels on the last axis.
    """

    #: The colour map of a scan whose three channels show one grey picture, or None if they are separate.
    palette: Palette | None
    #: Whether the scan area is found automatically. Missing and hot pixels are left out either way.
    automatic: bool
    #: What the scan's file declares.
    declared: Declared
    #: The scan area that all frames share, or None for all of the frame.
    area: Mask | None = None
    #: The disjoint boxes that each hold one B-mode pane. It is empty unless there are two or more.
    panes: tuple[Box, ...] = ()
    #: Whether the scan is a scanner's screen, which has neither hot pixels nor thin padding.
    is_screen: bool = False
    #: For each plane of a frame, the least value of its hot pixels, or None if the samples show none.
    hot_thresholds: tuple[float | None, ...] = ()
    #: The settings with which each frame is searched for patches of padding, or None for no search.
    padding_search: _PaddingSearch | None = None
    #: Whether the last channel is transparency, which is not despeckled.
    has_transparency: bool = False
    #: Whether a transparency of zero hides a pixel. Some programs leave an unused channel all at zero.
    hides_clear_pixels: bool = False
    #: The warning for the user if the values are a wave and not a brightness. Otherwise it is empty.
    wave_warning: str = ""
    #: What mends the detector's faults in a plane, by the index of each channel that is to be mended.
    corrections: dict[int, Correction] = field(default_factory=dict)

    @classmethod
    def from_samples(
        cls, frames: list[Array], whole: bool, automatic: bool, declared: Declared, runner: Runner
    ) -> "FrameSplitter":
        """Study some sample frames of a scan, and return the splitter for all of its frames.

        If `whole` is false, the samples are blocks of frames that are too large to be a screen.
        """
        has_transparency = _has_transparency(frames, declared)
        declared_panes = panes_from_regions(declared.regions)
        palette = _choose_palette(frames, whole, has_transparency, declared, declared_panes)
        samples = [_split_colours(frame, palette, has_transparency) for frame in frames]
        raw_channels = []
        for channel in range(len(samples[0].planes)):
            raw_channels.append([sample.planes[channel] for sample in samples])
        channels = [[fill_missing(plane) for plane in planes] for planes in raw_channels]
        # A microscope's noise about zero is only that of a dark detector, and never a wave.
        may_be_wave = declared.instrument != "fluorescence"
        splitter = cls(
            palette,
            automatic,
            declared,
            hot_thresholds=_find_hot_thresholds(raw_channels, declared.no_data, runner),
            has_transparency=has_transparency,
            hides_clear_pixels=has_transparency and any(frame[..., -1].any() for frame in frames),
            wave_warning=write_wave_warning(channels) if may_be_wave else "",
        )
        if not automatic:
            return splitter
        if len(declared_panes) > 1:
            splitter = replace(splitter, panes=declared_panes)
        return splitter._add_scan_area(channels, [sample.coloured for sample in samples], whole, runner)

    def with_corrections(
        self, corrections: dict[int, Correction], frames: list[Array], boxes: list[Box], runner: Runner
    ) -> "FrameSplitter":
        """Return a splitter that mends each plane that it splits off, and knows which hot pixels then remain.

        `frames` are sample frames, and each holds one of the `boxes` of a whole frame.
        """
        splitter = replace(self, corrections=corrections)
        samples = [splitter.split(frame.copy(), box, None) for frame, box in zip(frames, boxes, strict=True)]
        channels = []
        for channel in range(len(samples[0])):
            channels.append([planes[channel].values for planes in samples])
        return replace(splitter, hot_thresholds=_find_hot_thresholds(channels, self.declared.no_data, runner))

    def _add_scan_area(
        self, channels: list[list[Array]], coloured: list[Mask | None], whole: bool, runner: Runner
    ) -> "FrameSplitter":
        """Return a copy that knows the scan area, and that searches each frame for padding if it must.

        `channels` holds each channel's sample planes, and `coloured` each sample's pixels off the palette.
        """
        # Frames of one value, as at the start of a recording, show nothing of the layout.
        useful = [index for index, plane in enumerate(channels[0]) if _is_varied(plane)] or [0]
        planes = [channels[0][index] for index in useful]
        middle = useful[len(useful) // 2]
        display = DisplayRange.from_planes(planes)
        search = _PaddingSearch(find_common_fill(channels[0][middle]), display.is_8_bit)
        is_volume = planes[0].ndim == 3
        if not whole or is_volume:
            # The samples show too little of such a scan to rule padding out.
            return replace(self, padding_search=search)

        splitter = self
        if len(channels) == 1:
            scan = find_scan_area(planes, display, coloured[middle], self.declared.regions, runner)
            # Hot pixels are as sharp as any stroke, so what looks like calipers among them is not believed.
            is_believed = scan.is_screen or self.hot_thresholds[0] is None
            area = scan.area if is_believed else None
            splitter = replace(self, area=area, is_screen=scan.is_screen, panes=scan.panes or self.panes)
        if splitter.is_screen and splitter.area is not None:
            needs_search = _area_changes(planes, splitter.area, search)
        else:
            needs_search = _has_padding(channels, search)
        return replace(splitter, padding_search=search) if needs_search else splitter

    def split(self, frame: Array, box: Box, user_mask: Mask | None) -> list[MaskedPlane]:
        """Split a frame into grey planes, each with its mask.

        `frame` holds only the `box` of a whole frame, and `user_mask` is the user's own mask for that box,
        if there is one. Without a palette, the planes' values are views of `frame`. Any corrections
        overwrite `frame`.
        """
        palette = None if self.palette is None else self.palette.crop(box)
        planes, coloured = _split_colours(frame, palette, self.has_transparency)
        shared_masks = []
        if user_mask is not None:
            shared_masks.append(user_mask)
        if self.area is not None:
            shared_masks.append(self.area[box])
        if self.automatic and coloured is not None:
            shared_masks.append(~coloured)
        if self.automatic and self.hides_clear_pixels:
            shared_masks.append(frame[..., -1] != 0)
        if self.automatic and self.declared.regions:
            shared_masks.append(mask_from_regions(self.declared.regions, box))
        hot_thresholds = self.hot_thresholds or (None,) * len(planes)
        masked_planes = []
        for channel, values in enumerate(planes):
            plane = MaskedPlane(values, self._make_mask(values, shared_masks), palette=palette)
            if channel in self.corrections:
                mended = self.corrections[channel](plane.values, plane.inside, box)
                self.put_back(frame, plane, mended)
                if palette is not None:
                    plane = replace(plane, values=mended)
            masked_planes.append(self._leave_out_hot_pixels(plane, hot_thresholds[channel]))
        return masked_planes

    def put_back(self, frame: Array, plane: MaskedPlane, result: Array) -> None:
        """Write a plane's result into the frame that it was split from, in its mask. Overwrites `frame`."""
        if plane.palette:
            plane.palette.repaint(frame, plane.values, result, plane.inside)
        else:
            # The plane's values are a view of the frame.
            np.copyto(plane.values, result, where=plane.inside)

    def _make_mask(self, plane: Array, shared_masks: list[Mask]) -> Mask:
        """Return a plane's mask: within all the `shared_masks`, and without missing pixels and padding."""
        # A patch of the no-data value keeps that value here, so that it is found as padding.
        filled = _fill_gaps(plane, no_data=None)
        inside = np.ones(plane.shape, bool) if filled.is_complete else is_measured(plane)
        if self.declared.no_data is not None:
            inside &= plane != np.float32(self.declared.no_data)
        for mask in shared_masks:
            inside &= mask
        if self.automatic:
            inside &= ~self._find_padding(filled.values)
        return inside

    def _leave_out_hot_pixels(self, plane: MaskedPlane, threshold: float | None) -> MaskedPlane:
        """Return a plane whose mask lacks the hot and stuck pixels. Overwrites the plane's mask."""
        if self.is_screen:
            return plane
        filled = _fill_gaps(plane.values, self.declared.no_data)
        indices = find_hot_pixels(filled.values, filled.low, filled.top, threshold)
        indices = indices[plane.inside.flat[indices]]
        plane.inside.flat[indices] = False
        return replace(plane, hot_indices=indices)

    def _find_padding(self, values: Array) -> Mask:
        """Return the lines and the patches of padding in a picture, or in each slice of a volume."""
        is_padding = np.ones(values.shape, bool)
        for slice_index in np.ndindex(values.shape[:-2]):
            plane = values[slice_index]
            box = (slice(None), slice(None)) if self.is_screen else find_data_box(plane)
            is_padding_in_box = is_padding[slice_index][box]
            is_padding_in_box[...] = False
            if self.padding_search is not None:
                for patches in _find_patches(plane[box], self.padding_search, self.is_screen):
                    is_padding_in_box |= patches
        if self.padding_search is None or self.is_screen:
            return is_padding
        return extend_padding(values, is_padding)


class _SplitColours(NamedTuple):
    """A frame's channels as grey planes."""

    #: One plane for each channel but transparency, or a single plane if the frame has a palette.
    planes: list[Array]
    #: The pixels whose colours lie off the palette, or None if there are none.
    coloured: Mask | None


def _split_colours(frame: Array, palette: Palette | None, has_transparency: bool) -> _SplitColours:
    """Split a frame into its channels, or convert the frame to one grey plane if it has a palette."""
    if palette is not None:
        grey, coloured = palette.split(frame)
        return _SplitColours([grey], coloured)
    planes = [frame[..., channel] for channel in range(_count_data_channels(frame, has_transparency))]
    return _SplitColours(planes, coloured=None)


def _count_data_channels(frame: Array, has_transparency: bool) -> int:
    """Return the number of a frame's channels, without its transparency."""
    return frame.shape[-1] - 1 if has_transparency else frame.shape[-1]


def _has_transparency(frames: list[Array], declared: Declared) -> bool:
    """Say whether the frames' last channel is transparency, by the file's word or else by its look."""
    channel_count = frames[0].shape[-1]
    if declared.transparency:
        return channel_count in (2, 4)
    if declared.bands or channel_count != 4:
        return False
    return all(_looks_like_transparency(frame[..., 3]) for frame in frames)


def _looks_like_transparency(channel: Array) -> bool:
    """Say whether a channel is mostly opaque or clear, and so has no noise as a measurement would."""
    samples = channel[..., ::_TRANSPARENCY_STRIDE, ::_TRANSPARENCY_STRIDE]
    if len(np.unique(samples)) <= 2:
        return True
    opaque = samples.max()
    return bool(np.mean(samples == opaque) > np.mean((samples > 0) & (samples < opaque)))


def _choose_palette(
    frames: list[Array], whole: bool, has_transparency: bool, declared: Declared, panes: Sequence[Box]
) -> Palette | None:
    """Return the palette of some frames, or None if their channels are separate pictures."""
    if _count_data_channels(frames[0], has_transparency) != 3 or declared.bands:
        return None
    may_be_screen = whole and frames[0].ndim == 3
    if may_be_screen:
        twin_palettes = find_twin_palettes(frames, panes)
        if twin_palettes is not None:
            return twin_palettes
    return find_palette(frames, from_scanner=bool(declared.regions))


def _fill_gaps(plane: Array, no_data: float | None) -> _FilledPlane:
    """Fill a plane's missing pixels and those with the `no_data` value, and find the range of the others."""
    if no_data is not None:
        plane = np.where(plane == np.float32(no_data), np.float32(np.nan), plane)
    low = float(plane.min())
    top = float(plane.max())
    # This test fails for NaN as well, and spares most planes a search for missing pixels.
    if -LARGEST_MEASUREMENT < low <= top < LARGEST_MEASUREMENT:
        return _FilledPlane(plane, low, top, is_complete=True)
    filled = fill_missing(plane)
    return _FilledPlane(filled, float(filled.min()), float(filled.max()), is_complete=False)


def _find_hot_thresholds(
    channels: list[list[Array]], no_data: float | None, runner: Runner
) -> tuple[float | None, ...]:
    """Return the least value of each channel's hot pixels, from some sample planes of each."""
    filled = [[_fill_gaps(plane, no_data).values for plane in planes] for planes in channels]
    return tuple(runner.map(find_hot_threshold, filled))


def _is_varied(plane: Array) -> bool:
    """Say whether a plane has more than one value."""
    return bool(plane.min() < plane.max())


def _find_patches(plane: Array, search: _PaddingSearch, is_screen: bool) -> list[Mask]:
    """Return a mask of the patches of padding in a plane, for each likely fill that has such patches."""
    fills = {search.fill} if is_screen else {search.fill, 0.0, float(plane.min())}
    masks = [find_padding(plane, fill, search.is_8_bit) for fill in fills]
    return [mask for mask in masks if mask is not None]


def _has_padding(channels: list[list[Array]], search: _PaddingSearch) -> bool:
    """Say whether any sample plane of a picture that is no screen has a patch of padding."""
    for planes in channels:
        for plane in planes:
            if _is_varied(plane) and _find_patches(plane[find_data_box(plane)], search, is_screen=False):
                return True
    return False


def _area_changes(planes: list[Array], area: Mask, search: _PaddingSearch) -> bool:
    """Say whether some frames leave much of a screen's scan area empty, as when the depth is changed."""
    blank_counts = [np.count_nonzero((plane == search.fill) & area) for plane in planes]
    least_change = _LEAST_AREA_CHANGE * np.count_nonzero(area)
    if max(blank_counts) - min(blank_counts) <= least_change:
        return False
    emptiest = planes[int(np.argmax(blank_counts))]
    patches = find_padding(emptiest, search.fill, search.is_8_bit)
    if patches is None:
        return False
    near_data = dilate(~patches, _AREA_CHANGE_REACH)
    return bool(np.count_nonzero(patches & area & near_data) > least_change)
