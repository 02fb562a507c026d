"""The outcome of a recovery test, as numbers, as a sentence and as a plot."""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from ...pipeline.recipes.recipe import Recipe

#: A spot that keeps this share of its contrast counts as kept.
NEARLY_ALL = 0.9
#: A spot that keeps less than this share of its contrast counts as mostly lost.
HALF = 0.5


@dataclass(frozen=True)
class Recovery:
    """What a recipe keeps of spots that were planted in a scan. ``str`` gives it as a sentence.

    Attributes
    ----------
    contrasts
        The peak of the spots in the image's units, as positive numbers, in the order that they were given.
    kept
        For each contrast, the share of it that is in the result. It is NaN if the spots fitted nowhere.
    errors
        The standard error of each share, from its scatter between spots.
    counts
        How many spots were planted at each contrast.
    widths
        The full width at half height that the spots had along each spatial axis, in pixels.
    dark_spots
        Whether the spots were darker than their surroundings.
    duration
        The spots' full duration at half height in frames, or None if they were in every frame.
    unit
        The words for the unit of the contrasts.
    recipe
        The recipe that was tested, with what was measured on the scan filled in.
    notes
        Sentences on where the test had to depart from what was asked.
    """

    contrasts: tuple[float, ...]
    kept: tuple[float, ...]
    errors: tuple[float, ...]
    counts: tuple[int, ...]
    widths: tuple[float, ...]
    dark_spots: bool
    duration: float | None
    unit: str
    recipe: Recipe = field(repr=False)
    notes: tuple[str, ...] = ()

    def contrast_keeping(self, share: float) -> float:
        """Return the contrast above which spots keep this share, interpolated between those that were tried.

        It is the lowest contrast tried if even that keeps the share, and infinite if the highest does not.
        """
        curve = self._curve()
        if curve[-1][1] < share:
            return math.inf
        for (low, kept_at_low), (high, kept_at_high) in reversed(list(pairwise(curve))):
            if kept_at_low < share:
                step = (share - kept_at_low) / (kept_at_high - kept_at_low)
                return float(low * (high / low) ** step)
        return curve[0][0]

    def plot(self, axes: Any, **style: Any) -> Any:
        """Plot the share that is kept against the contrast in matplotlib's `axes`, and return the line.

        The band is two standard errors wide on each side. `style` goes to `Axes.plot`, such as ``label``.
        Several recoveries can be plotted in the same axes.
        """
        order = np.argsort(self.contrasts)
        contrasts = np.take(self.contrasts, order)
        percent = 100 * np.take(self.kept, order)
        margin = 2 * 100 * np.take(self.errors, order)
        if not axes.lines:
            for share in (HALF, NEARLY_ALL):
                axes.axhline(100 * share, color="grey", linestyle=":", linewidth=0.6)
        (line,) = axes.plot(contrasts, percent, **{"marker": "o", "markersize": 3, **style})
        axes.fill_between(
            contrasts, percent - margin, percent + margin, color=line.get_color(), alpha=0.2, linewidth=0
        )
        kind = "dark" if self.dark_spots else "bright"
        axes.set(xscale="log", xlabel=f"Contrast of {kind} spots ({self.unit})", ylabel="Contrast kept (%)")
        axes.set_xticks(contrasts, [_format_number(contrast) for contrast in contrasts])
        axes.set_xticks([], minor=True)
        axes.update_datalim([(contrasts[0], 0), (contrasts[0], 100)])
        axes.autoscale_view()
        return line

    def __str__(self) -> str:
        """Say in one sentence at which contrasts the spots keep nearly all, and half, of their contrast."""
        curve = self._curve()
        faintest, kept_of_faintest = curve[0]
        strongest, kept_of_strongest = curve[-1]
        subject = self._name_spots()
        if len(curve) == 1:
            return f"{subject} keep {_percent(kept_of_faintest)} of a contrast of {self._amount(faintest)}."
        nearly_all_at = self.contrast_keeping(NEARLY_ALL)
        half_at = self.contrast_keeping(HALF)
        if nearly_all_at == faintest:
            return (
                f"{subject} keep {_percent(NEARLY_ALL)} of their contrast or more, "
                f"from {_format_number(faintest)} to {self._amount(strongest)}."
            )

        if math.isfinite(nearly_all_at):
            strong = f"{_percent(NEARLY_ALL)} of their contrast above {self._amount(nearly_all_at)}"
        else:
            strong = f"{_percent(kept_of_strongest)} of their contrast at {self._amount(strongest)}"
        if faintest < half_at < math.inf:
            faint = f"half at {_format_number(half_at)}"
        else:
            faint = f"{_percent(kept_of_faintest)} at {_format_number(faintest)}"
        return f"{subject} keep {strong}, and {faint}."

    def _curve(self) -> list[tuple[float, float]]:
        """List each contrast that could be planted with its share that was kept, the faintest first."""
        points = zip(self.contrasts, self.kept, strict=True)
        return sorted((contrast, kept) for contrast, kept in points if not math.isnan(kept))

    def _name_spots(self) -> str:
        """Return the subject of the sentence, such as "Dark spots 3 pixels wide"."""
        widths = [_format_number(width) for width in self.widths]
        size = widths[0] if len(set(widths)) == 1 else " × ".join(widths)
        words = "Dark spots" if self.dark_spots else "Spots"
        words += f" {_count(size, 'pixel')} wide"
        if self.duration is not None:
            words += f" that last {_count(_format_number(self.duration), 'frame')}"
        return words

    def _amount(self, contrast: float) -> str:
        """Format a contrast with its unit."""
        return f"{_format_number(contrast)} {self.unit}"


def _count(number: str, noun: str) -> str:
    """Join a number and a noun, which is made plural unless the number is one."""
    return f"1 {noun}" if number == "1" else f"{number} {noun}s"


def _percent(share: float) -> str:
    """Format a share as a whole percentage."""
    return f"{round(100 * share)} %"


def _format_number(value: float) -> str:
    """Format a number with two significant digits, but keep all the digits of a whole part."""
    if 10 <= value < 1e6:
        return f"{value:.0f}"
    return f"{float(f'{value:.2g}'):g}"
