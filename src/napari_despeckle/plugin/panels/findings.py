"""What an analysis found and how a run went, in words."""

from typing import NamedTuple

import numpy as np

from ...analysis import Analysis
from ...analysis.measuring import Measurement
from ...noise import Noise
from ...noise.model import CAVEATS, deviation_at, grain_along
from ..canvas.view import View
from .jobs import Finished

#: Each word with the most that it stands for: of the mean brightness, and of the widest grain in pixels.
_STRENGTHS = {"faint": 0.05, "moderate": 0.15, "strong": 0.35, "very strong": np.inf}
_GRAINS = {"fine": 2.5, "of medium size": 5, "coarse": np.inf}


class Findings(NamedTuple):
    words: str
    figures: str = ""


def findings_of(analysis: Analysis, view: View) -> Findings:
    """A line for each channel or pane that has a noise of its own."""
    words, figures = [], []
    apart = analysis.noise is not None and analysis.noise.parts
    for number, part in enumerate(analysis.parts if apart else analysis.parts[:1], 1):
        if noise := part.measurement.noise:
            title = f"{'Pane' if part.pane else 'Channel'} {number}: " * bool(apart)
            sizes = [view.millimetres(axis) for axis in analysis.layout.spatial_axes]
            words.append(
                f"{title}{part.measurement.recognition}. {noise_in_words(noise, part.measurement, sizes)}"
            )
            place = " It has rows {}, columns {}.".format(*map(_span, part.pane)) if part.pane else ""
            figures.append(f"{title}{noise}.{place}")
    if (area := analysis.splitter.area) is not None and (share := area.mean()) < 0.99:
        figures.append(f"The scan fills {share:.0%} of the frame.")
    return Findings("\n".join(words), "\n".join(figures))


def _span(span: slice) -> str:
    return f"{span.start}–{span.stop - 1}"


def noise_in_words(noise: Noise, measured: Measurement, millimetres: list[float | None]) -> str:
    """`millimetres` is the size of a pixel along each axis of a frame or volume."""
    if not noise.sigma:
        return "No noise was found."
    typical = measured.brightness.typical
    deviation = float(np.mean(deviation_at(noise, np.array([typical]))))
    # Decibels have no natural zero, so they are counted from the darkest value.
    dark = noise.offset if typical > noise.offset else measured.brightness.low
    share = deviation / max(typical - dark, 1e-30)
    level = f"{share:.0%} of the mean brightness" if typical > noise.offset else f"±{deviation:.2g}"
    strength = next(word for word, most in _STRENGTHS.items() if share <= most)
    caveat = noise.texture.caveat and f" {CAVEATS[noise.texture.caveat]}."
    return f"The noise is {strength}, about {level}. {_grain_in_words(noise, millimetres)}{caveat}"


def _grain_in_words(noise: Noise, millimetres: list[float | None]) -> str:
    grain = np.maximum(grain_along(noise, len(millimetres)), 1)
    if grain.max() == 1:
        return "It has no grain: each pixel has its own."
    size = next(word for word, most in _GRAINS.items() if grain.max() <= most)
    said = f"Its grains are {size}, {' × '.join(f'{width:.1f}' for width in grain)} pixels"
    if not all(millimetres):
        return f"{said}."
    lengths = grain * np.array(millimetres)
    factor, unit = (1e3, "µm") if lengths.max() < 0.1 else (1e-3, "m") if lengths.min() > 1e3 else (1, "mm")
    rounded = (np.format_float_positional(factor * each, 2, fractional=False, trim="-") for each in lengths)
    return f"{said} or {' × '.join(rounded)} {unit}."


def verdict(outcome: Finished | Exception) -> str:
    """Warnings stand in place of "Done."."""
    if isinstance(outcome, Exception):
        return f"Error: {str(outcome).rstrip('.')}."
    report = outcome.report
    notes = [note for note in report.notes if note not in report.warnings]
    if outcome.plan.recipe.options.get("path") and report.path is None:
        notes.append("A path is kept only for one grey frame; set Stack to Current frame.")
    return "\n".join([*report.warnings, " ".join(["Done."] * (not report.warnings) + notes)]).strip()


def by_layer(words: dict[str, str]) -> str:
    """What is said of each layer: once if they agree, and else under their names."""
    if len(set(words.values())) == 1:
        return next(iter(words.values()))
    return "\n".join(f"{name}: {said}" for name, said in words.items())
