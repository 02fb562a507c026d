"""Takes a frame apart into the grey pictures to despeckle, and puts them back."""

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array, Box, Mask
from ..solvers.engine.runner import Runner
from ..solvers.local.morphology import dilate
from .declared import Declared
from .hot_pixels import hot_pixels, least_hot_value
from .levels import LARGEST, Levels, is_measured, without_gaps
from .padding import common_fill, data_box, padding
from .palette import Palette, find_palette, with_tinted_panes
from .regions import allowed_by, declared_panes, disjoint
from .scan_area import find_scan
from .waves import wave_caution


@dataclass(frozen=True)
class MaskedPlane:
    """One grey picture of a frame, and the part of it that is scan."""

    values: Array
    inside: Mask
    #: How many hot or stuck pixels were taken out of `inside`.
    hot: int = 0
    #: And how many blank scan lines.
    blank: int = 0
    #: Of the part of the frame that it is from.
    palette: Palette | None = None


@dataclass(frozen=True)
class FrameSplitter:
    """What the frames of one scan share. A frame is float32, with its channels last."""

    #: None where the channels are separate pictures.
    palette: Palette | None
    automatic: bool
    declared: Declared
    #: The scan area that all frames share.
    area: Mask | None = None
    #: Disjoint rows and columns that each hold one B-mode pane. Empty unless there are two or more.
    panes: tuple[Box, ...] = ()
    #: Whether it is a scanner's screen, which has neither hot pixels nor thin padding.
    screen: bool = False
    #: For each grey picture, the least value of its hot pixels, if the samples show any.
    stuck: tuple[float | None, ...] = ()
    #: If set, each frame is searched for patches of padding, with this as one grey level.
    grey_level: float | None = None
    #: The padding's value, unless that is zero or a picture's lowest.
    fill: float = 0.0
    #: Whether the last channel is transparency, which stays as it is.
    transparency: bool = False
    #: Whether it hides the pixels where it is zero. Some programs leave an unused one all at zero.
    hides: bool = False
    #: What to warn of, if the values are no brightness.
    caution: str = ""

    @classmethod
    def of(
        cls, frames: list[Array], whole: bool, automatic: bool, declared: Declared, runner: Runner
    ) -> "FrameSplitter":
        """From some frames, which are `whole` or else parts of large ones."""
        transparency, palette = _has_transparency(frames, declared), None
        panes = disjoint(declared_panes(declared.regions))
        if frames[0].shape[-1] - transparency == 3 and not declared.bands:
            palette = with_tinted_panes(frames, panes) if whole and frames[0].ndim == 3 else None
            palette = palette or find_palette(frames, bool(declared.regions))
        pictures, strays = zip(*(_pictures(frame, palette, transparency) for frame in frames), strict=True)
        channels = [[without_gaps(grey) for grey in channel] for channel in zip(*pictures, strict=True)]
        finder = cls(
            palette,
            automatic,
            declared,
            stuck=tuple(runner.each(least_hot_value, channels)),
            transparency=transparency,
            hides=transparency and any(frame[..., -1].any() for frame in frames),
            # A microscope's noise about zero is only a dark detector's.
            caution="" if declared.instrument == "fluorescence" else wave_caution(channels),
        )
        if not automatic:
            return finder
        finder = replace(finder, panes=panes if len(panes) > 1 else ())
        shown = [index for index, grey in enumerate(channels[0]) if grey.min() < grey.max()] or [0]
        greys = [channels[0][index] for index in shown]
        levels, fill = Levels.of(greys), common_fill(greys[len(greys) // 2])
        searching = replace(finder, grey_level=levels.step, fill=fill)
        if not whole or greys[0].ndim == 3:
            return searching
        if len(channels) == 1:
            scan = find_scan(greys, levels, strays[shown[len(shown) // 2]], declared.regions, runner)
            # Hot pixels are as sharp as any stroke.
            area = scan.area if scan.screen or finder.stuck[0] is None else None
            finder = replace(finder, area=area, screen=scan.screen, panes=scan.panes or finder.panes)
            searching = replace(finder, grey_level=levels.step, fill=fill)
            if scan.screen and scan.area is not None:
                return searching if _moves(greys, scan.area, fill, levels.step) else finder
        samples = [grey for channel in channels for grey in channel if grey.min() < grey.max()]
        padded = any(searching._patches(grey[data_box(grey)]) for grey in samples)
        return searching if padded else finder

    def split(self, frame: Array, part: Box, given: Mask | None) -> list[MaskedPlane]:
        """`frame` is this `part` of a whole one. Without a palette, the values are views of it."""
        palette = self.palette and self.palette.within(part)
        pictures, strays = _pictures(frame, palette, self.transparency)
        allowed = [] if given is None else [given]
        if self.area is not None:
            allowed.append(self.area[part])
        if self.automatic and strays is not None:
            allowed.append(~strays)
        if self.automatic and self.hides:
            allowed.append(frame[..., -1] != 0)
        if self.automatic and self.declared.regions:
            allowed.append(allowed_by(self.declared.regions, part))
        stuck = self.stuck or (None,) * len(pictures)
        greys = (self._grey(picture, allowed, value) for picture, value in zip(pictures, stuck, strict=True))
        return [replace(grey, palette=palette) for grey in greys]

    def put_back(self, frame: Array, grey: MaskedPlane, result: Array) -> None:
        if grey.palette:
            grey.palette.repaint(frame, grey.values, result, grey.inside)
        else:
            np.copyto(grey.values, result, where=grey.inside)

    def _grey(self, picture: Array, allowed: list[Mask], stuck: float | None) -> MaskedPlane:
        inside, values = np.ones(picture.shape, bool), picture
        low, top = float(values.min()), float(values.max())
        if not -LARGEST < low <= top < LARGEST:
            inside, values = is_measured(picture), without_gaps(picture)
            low, top = float(values.min()), float(values.max())
        if self.declared.no_data is not None:
            inside &= picture != np.float32(self.declared.no_data)
        for mask in allowed:
            inside &= mask
        if self.automatic:
            for plane in np.ndindex(picture.shape[:-2]):
                self._leave_padding(values[plane], inside[plane])
        if self.screen or not len(hot := hot_pixels(values, low, top, stuck)):
            return MaskedPlane(picture, inside)
        count = np.count_nonzero(inside.flat[hot])
        inside.flat[hot] = False
        return MaskedPlane(picture, inside, int(count))

    def _leave_padding(self, values: Array, inside: Mask) -> None:
        if not self.screen:
            rows, columns = data_box(values)
            inside[: rows.start] = inside[rows.stop :] = False
            inside[:, : columns.start] = inside[:, columns.stop :] = False
            values, inside = values[rows, columns], inside[rows, columns]
        for patches in self._patches(values):
            inside &= ~patches

    def _patches(self, values: Array) -> list[Mask]:
        if self.grey_level is None:
            return []
        fills = {self.fill} if self.screen else {self.fill, 0.0, float(values.min())}
        found = (padding(values, fill, self.grey_level) for fill in fills)
        return [patches for patches in found if patches is not None]


def _pictures(frame: Array, palette: Palette | None, transparency: bool) -> tuple[list[Array], Mask | None]:
    """A frame's grey pictures, and where its colours are off the palette."""
    if palette is None:
        return list(np.moveaxis(frame, -1, 0))[: frame.shape[-1] - transparency], None
    grey, strays = palette.split(frame)
    return [grey], strays


def _moves(greys: list[Array], area: Mask, fill: float, step: float) -> bool:
    """Whether some frames leave a part of the area empty, as when the depth is changed in a loop."""
    blanks = [np.count_nonzero((grey == fill) & area) for grey in greys]
    least = 0.01 * np.count_nonzero(area)
    if max(blanks) - min(blanks) <= least:
        return False
    patches = padding(greys[int(np.argmax(blanks))], fill, step)
    return patches is not None and bool(np.count_nonzero(patches & area & dilate(~patches, 8)) > least)


def _has_transparency(frames: list[Array], declared: Declared) -> bool:
    """Unless the file says so, it is a fourth channel that is mostly opaque or clear, with no noise on it."""
    count = frames[0].shape[-1]
    if declared.transparency or declared.bands or count != 4:
        return declared.transparency and count in (2, 4)
    samples = (frame[..., ::4, ::4, 3] for frame in frames)
    return all(
        len(np.unique(a)) <= 2 or np.mean(a == a.max()) > np.mean((a > 0) & (a < a.max())) for a in samples
    )
