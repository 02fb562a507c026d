"""This module declares the metrics in a comparison's table, and the regions in which they are taken."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import metrics
from .._arrays import Array, Mask
from ..noise.excess import ANATOMY_EXCESS
from .spots.outcome import HALF, NEARLY_ALL, Recovery


@dataclass(frozen=True)
class Regions:
    """The masks in which a picture is measured. Without a target, the whole picture is measured."""

    target: Mask | None = None
    background: Mask | None = None

    @classmethod
    def from_masks(cls, masks: Sequence[Mask]) -> "Regions":
        """Take the first mask as the target, and the union of all further masks as the background."""
        target = masks[0] if masks else None
        background = np.any(masks[1:], axis=0) if len(masks) > 1 else None
        return cls(target, background)

    @property
    def uniform(self) -> Mask | None:
        """Return the region that is taken for uniform tissue: the background, or else the target."""
        return self.target if self.background is None else self.background

    @property
    def union(self) -> Mask | None:
        """Return the target together with any background."""
        if self.target is None or self.background is None:
            return self.target
        return self.target | self.background


@dataclass(frozen=True)
class MetricInputs:
    """All that the metrics of one result are computed from. The pictures are grey."""

    source: Array
    result: Array
    #: The noise-free picture, or None if there is none.
    clean: Any
    #: The range of the clean picture's type, or None. The mean of its colours no longer has that type.
    data_range: float | None
    #: The `Regions` in which to measure.
    regions: Any
    #: The result's `Profile` along the line, or None if there is no line.
    profile: Any
    #: The residual's excess over what the noise explains.
    excess: float
    #: The gain on held-out data, in decibels.
    gain: float
    #: How long the result took to compute.
    seconds: float
    #: What the result's recipe keeps of planted spots, or None if that was not tested.
    recovery: Recovery | None


@dataclass(frozen=True)
class Column:
    """One metric in a comparison's table."""

    #: The heading under which a table shows the column, or None if the column is only exported.
    group: str | None
    title: str
    #: The function that computes the metric for one result.
    compute: Callable[[MetricInputs], float] = field(repr=False)
    #: What the metric means, and which values are good.
    help: str = ""
    #: What a comparison needs for this column: "gain", "background", "line", "clean", "spots" or nothing.
    needs: str = ""


class UpperBound(float):
    """A metric's value that is only a limit, below which the true value lies by an unknown amount."""


def _contrast(inputs: MetricInputs) -> float:
    """Return the result's mean in the target minus its mean in the background."""
    regions = inputs.regions
    return metrics.mean(inputs.result, regions.target) - metrics.mean(inputs.result, regions.background)


def _ratio_statistics(inputs: MetricInputs) -> tuple[float, float]:
    """Return the mean and the variance of the source divided by the result, in both regions together."""
    return metrics.ratio_statistics(inputs.source, inputs.result, inputs.regions.union)


def _contrast_keeping(inputs: MetricInputs, share: float) -> float:
    """Return the contrast above which planted spots keep this share, or NaN if they were not planted.

    If even the faintest spots keep more than the share, their contrast is only an upper bound.
    """
    recovery = inputs.recovery
    if recovery is None:
        return np.nan
    contrast = recovery.contrast_keeping(share)
    faintest = min(tried for tried, count in zip(recovery.contrasts, recovery.counts, strict=True) if count)
    return UpperBound(contrast) if contrast == faintest else contrast


#: The heading of the metrics that need no clean picture.
_BLIND = "Without the truth"
#: The heading of the metrics that come from planted spots.
_SPOTS = "Recovery test"
#: The heading of the metrics that compare a result with the clean picture.
_TRUTH = "Against the clean picture"
#: Every metric of a comparison, in the order of the table.
COLUMNS = (
    Column(
        _BLIND,
        "Gain (dB)",
        lambda inputs: inputs.gain,
        "How much nearer to the truth than the source, estimated on held-out frames or rows.",
        needs="gain",
    ),
    Column(
        _BLIND,
        "Residual excess",
        lambda inputs: inputs.excess,
        "What was removed, over what the noise explains. A warning and no score: "
        f"over {ANATOMY_EXCESS} means that anatomy went with it.",
    ),
    Column(
        _BLIND,
        "Mean",
        lambda inputs: metrics.mean(inputs.result, inputs.regions.target),
        "Of the target. A measurement and no score: it should stay near the source's.",
    ),
    Column(
        _BLIND,
        "Contrast",
        _contrast,
        "The target's mean minus the background's. It too should stay near the source's.",
        needs="background",
    ),
    Column(
        _BLIND,
        "Line length",
        lambda inputs: inputs.profile.length,
        "In the picture's unit, or else in pixels.",
        needs="line",
    ),
    Column(
        _BLIND,
        "Width at half height",
        lambda inputs: inputs.profile.fwhm,
        "Of the peak or the dip that the line crosses. A method that blurs a wall widens it.",
        needs="line",
    ),
    Column(
        _BLIND,
        "Edge rise",
        lambda inputs: inputs.profile.rise,
        "The distance from 10 % to 90 % of the step between the line's ends. A blur lengthens it.",
        needs="line",
    ),
    Column(
        _BLIND,
        "Time (s)",
        lambda inputs: inputs.seconds,
        "For this frame. A method's first run includes compiling it.",
    ),
    Column(
        _TRUTH,
        "PSNR",
        lambda inputs: metrics.psnr(inputs.clean, inputs.result, data_range=inputs.data_range),
        "Decibels, in the whole picture. Higher is better.",
        needs="clean",
    ),
    Column(
        _TRUTH,
        "SNR",
        lambda inputs: metrics.snr(inputs.clean, inputs.result),
        "Decibels, in the whole picture. Higher is better.",
        needs="clean",
    ),
    Column(
        _TRUTH,
        "SSIM",
        lambda inputs: metrics.ssim(inputs.clean, inputs.result, data_range=inputs.data_range),
        "Structural similarity to the clean picture. 1 is best.",
        needs="clean",
    ),
    Column(
        _TRUTH,
        "Relative error",
        lambda inputs: metrics.relative_error(inputs.clean, inputs.result),
        "Distance from the clean picture over its norm. Lower is better.",
        needs="clean",
    ),
    # Papers ask for the next six metrics. None orders results as the truth does, so no table shows them.
    Column(None, "ENL", lambda inputs: metrics.enl(inputs.result, inputs.regions.uniform)),
    Column(
        None, "Speckle index", lambda inputs: metrics.speckle_index(inputs.result, inputs.regions.uniform)
    ),
    Column(
        None,
        "CNR",
        lambda inputs: metrics.cnr(inputs.result, inputs.regions.target, inputs.regions.background),
        needs="background",
    ),
    Column(
        None,
        "gCNR",
        lambda inputs: metrics.gcnr(inputs.result, inputs.regions.target, inputs.regions.background),
        needs="background",
    ),
    Column(None, "Ratio mean", lambda inputs: _ratio_statistics(inputs)[0]),
    Column(None, "Ratio variance", lambda inputs: _ratio_statistics(inputs)[1]),
    # Newer columns come last, so that the released ones keep their places in a CSV file.
    Column(
        _SPOTS,
        "Half kept at",
        lambda inputs: _contrast_keeping(inputs, HALF),
        "The contrast at which planted spots keep half of it. Lower keeps more, but so does doing nothing. "
        "It is inf if no contrast that was tried is enough, and 'at most' if even the lowest is.",
        needs="spots",
    ),
    Column(
        _SPOTS,
        "90 % kept at",
        lambda inputs: _contrast_keeping(inputs, NEARLY_ALL),
        "The contrast above which planted spots keep 90 % of it, or inf if none that was tried is enough.",
        needs="spots",
    ),
)


def format_metric(value: float) -> str:
    """Format a metric's value for a table, with four significant digits. NaN gives an empty cell."""
    if isinstance(value, UpperBound):
        return f"at most {value:.4g}"
    return "" if np.isnan(value) else f"{value:.4g}"
