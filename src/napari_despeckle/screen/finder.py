"""Takes a frame apart into the grey pictures to despeckle, and puts them back."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays import Array, Box, Mask
from ..solvers.engine.runner import Runner
from .declared import Declared
from .palette import Palette, find_palette, grey_of
from .scan_area import find_scan, grey_level_of, no_data_patches


@dataclass(frozen=True)
class Grey:
    """One grey picture of a frame, and the part of it that is scan."""

    values: Array
    inside: Mask


@dataclass(frozen=True)
class Finder:
    """What the frames of one scan share. A frame is float32, with its channels last."""

    #: None where the channels are separate pictures.
    palette: Palette | None
    automatic: bool
    declared: Declared
    #: The scan area that all frames share.
    area: Mask | None = None
    #: If set, each frame is also searched for patches without data, with this as one grey level.
    grey_level: float | None = None

    @classmethod
    def of(
        cls, frames: list[Array], whole: bool, automatic: bool, declared: Declared, runner: Runner
    ) -> "Finder":
        """From some frames, which are `whole` or else parts of large ones."""
        channels = frames[0].shape[-1]
        coloured = channels in (3, 4) and not declared.bands and _is_opaque(frames)
        palette = find_palette(frames) if coloured else None
        finder = cls(palette, automatic, declared)
        if not automatic:
            return finder
        greys = [_finite(grey_of(frame) if palette else frame[..., 0]) for frame in frames]
        if not whole or greys[0].ndim == 3 or (channels > 1 and not palette):
            return replace(finder, grey_level=grey_level_of(greys))
        shown = [index for index, grey in enumerate(greys) if grey.min() < grey.max()] or [0]
        greys = [greys[index] for index in shown]
        level = grey_level_of(greys)
        searches: list[Callable[[], Any]] = [
            lambda: find_scan(greys, palette.strays(frames[shown[0]], greys[0]) if palette else None),
            lambda: [no_data_patches(grey, level) for grey in greys if len(greys) > 1],
        ]
        area, patches = runner.each(lambda search: search(), searches)
        if any((patch & area).mean() > 0.01 * area.mean() for patch in patches):
            return replace(finder, area=area, grey_level=level)
        return replace(finder, area=None if area.all() else area)

    def taken_apart(self, frame: Array, part: Box, given: Mask | None) -> list[Grey]:
        """`frame` is this `part` of a whole one. Without a palette, the values are views of it."""
        with np.errstate(invalid="ignore"):
            planes = [grey_of(frame)] if self.palette else list(np.moveaxis(frame, -1, 0))
            return [Grey(plane, self._inside(frame, plane, part, given)) for plane in planes]

    def put_back(self, frame: Array, grey: Grey, result: Array) -> None:
        if self.palette:
            self.palette.repaint(frame, *(np.where(grey.inside, v, 0) for v in (grey.values, result)))
        else:
            np.copyto(grey.values, result, where=grey.inside)

    def _inside(self, frame: Array, plane: Array, part: Box, given: Mask | None) -> Mask:
        inside = np.isfinite(plane)
        if self.declared.no_data is not None:
            inside &= plane != np.float32(self.declared.no_data)
        if given is not None:
            inside &= given
        if self.area is not None:
            inside &= self.area[part]
        if self.automatic and self.palette:
            inside &= ~self.palette.strays(frame, plane)
        if self.grey_level is not None:
            inside &= ~no_data_patches(_finite(plane), self.grey_level)
        return inside


def _is_opaque(frames: list[Array]) -> bool:
    """A fourth channel that varies freely is data, not transparency."""
    return all(frame.shape[-1] == 3 or len(np.unique(frame[..., ::4, ::4, 3])) <= 2 for frame in frames)


def _finite(values: Array) -> Array:
    finite = np.isfinite(values)
    return values if finite.all() else np.where(finite, values, values[finite].min() if finite.any() else 0)
