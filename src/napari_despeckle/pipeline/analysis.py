"""What is found once for a whole picture or loop, so that no frame or tile differs from the next."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._arrays import Box, Sliceable
from ..analysis.layout import Layout, is_large
from ..analysis.measuring import Measured, NoiseRequest, measure
from ..analysis.sampling import samples_of
from ..instruments.recognition import Setting
from ..noise import Noise
from ..noise.grain_limit import require_grain_within
from ..screen.declared import NOTHING_DECLARED, Declared
from ..screen.splitter import FrameSplitter, MaskedPlane
from ..solvers.engine.runner import Runner


@dataclass(frozen=True)
class Part:
    """A channel, or a pane of a screen: what has a noise of its own."""

    channel: int
    #: Rows and columns of the frame, or None for all of it.
    pane: Box | None
    measured: Measured


@dataclass(frozen=True)
class Analysis:
    question: NoiseRequest
    splitter: FrameSplitter
    parts: tuple[Part, ...]
    #: Of all parts together. None if nobody asked.
    noise: Noise | None
    #: Each sampled frame's index along the axes of frames.
    sampled: frozenset[tuple[int, ...]]
    #: The models that were last fitted for a part of a recording, so that its next frame is quick.
    recent_models: dict[Hashable, Any] = field(default_factory=dict, compare=False)

    @property
    def instruments(self) -> list[str | None]:
        """Those that the parts were taken for, the commonest first."""
        return [
            name for name, _ in Counter(part.measured.recognition.name for part in self.parts).most_common()
        ]


def in_pane(grey: MaskedPlane, pane: Box | None, part: Box) -> MaskedPlane:
    """`grey` is this `part` of a frame."""
    if pane is None:
        return grey
    within = np.zeros_like(grey.inside)
    within[
        tuple(
            slice(max(p.start - s.start, 0), max(p.stop - s.start, 0))
            for p, s in zip(pane, part, strict=True)
        )
    ] = True
    return replace(grey, inside=grey.inside & within)


def analyse(
    image: Sliceable,
    layout: Layout,
    mask: Sliceable,
    question: NoiseRequest,
    runner: Runner,
    declared: Declared = NOTHING_DECLARED,
) -> Analysis:
    """Find the scan in some samples, and measure it. `mask` is "auto", None or aligned."""
    require_grain_within(question.stated, layout.frame)
    boxes, frames = samples_of(image, layout, mask if question.uniform else None, declared.no_data)
    finder = FrameSplitter.of(frames, not is_large(layout), isinstance(mask, str), declared, runner)
    runner.report(0)

    def taken_apart(at: int) -> list[MaskedPlane]:
        given = None if mask is None or finder.automatic else layout.mask_in(mask, boxes[at])[0]
        return finder.split(frames[at], layout.part(boxes[at]), given)

    apart = runner.each(taken_apart, range(len(frames)))
    channels, whole = range(len(apart[0])), not is_large(layout)
    panes = finder.panes if len(channels) == 1 and len(layout.frame) == 2 else ()
    places, parts = [(channel, pane) for channel in channels for pane in panes or (None,)], []
    for (channel, pane), stated in zip(places, _each_parts(question.stated, len(places)), strict=True):
        greys = [in_pane(row[channel], pane, layout.part(box)) for row, box in zip(apart, boxes, strict=True)]
        samples = [grey.values for grey in greys], [grey.inside for grey in greys]
        asked = replace(question, stated=stated)
        parts.append(
            Part(
                channel,
                pane,
                measure(*samples, asked, Setting(declared.instrument, finder.screen), whole, runner),
            )
        )
    sampled = frozenset(tuple(box[axis].start for axis in layout.leading) for box in boxes)
    return Analysis(question, finder, tuple(parts), question.stated or _together(parts), sampled)


def _each_parts(stated: Noise | None, count: int) -> list[Noise | None]:
    if stated and len(stated.parts) == count:
        return list(stated.parts)
    return [stated and replace(stated, parts=())] * count


def _together(parts: list[Part]) -> Noise | None:
    noises = [part.measured.noise for part in parts if part.measured.noise]
    if len(set(noises)) < 2:
        return noises[0] if noises else None
    return replace(max(noises, key=lambda noise: noise.sigma > 0), parts=tuple(noises))
