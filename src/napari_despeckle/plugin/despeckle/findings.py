"""These functions put into words what an analysis has found, and how a run went."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from ...analysis import Analysis
from ...analysis.measuring import Measurement
from ...instruments import UNKNOWN
from ...instruments.recognition import Recognition
from ...noise import Noise
from ...noise.model import CAVEATS, deviation_at, grain_along
from ...pipeline.fault_messages import list_faults
from ..canvas.view import View
from .work import Finished

#: The words for the noise's level, each with the largest share of the mean brightness that it stands for.
_LEVEL_WORDS = {"faint": 0.05, "moderate": 0.15, "strong": 0.35, "very strong": np.inf}
#: The words for the grain, each with the greatest width in pixels that it stands for.
_GRAIN_WORDS = {"fine": 2.5, "of medium size": 5, "coarse": np.inf}
#: A scan that fills less than this share of the frame is said to.
_NEARLY_ALL = 0.99


class Findings(NamedTuple):
    """What the panel says of a layer's noise."""

    #: The instrument and the noise's level in a few words.
    words: str
    #: The noise's level, grain and model in numbers, and any faults of the detector.
    numbers: str = ""


def describe_analysis(analysis: Analysis, view: View) -> Findings:
    """Describe the noise, with a line for each channel or pane that has a noise of its own."""
    has_several_noises = analysis.noise is not None and bool(analysis.noise.parts)
    parts = analysis.parts if has_several_noises else analysis.parts[:1]
    pixel_sizes = [view.millimetres(axis) for axis in analysis.layout.spatial_axes]
    words = {}
    numbers = []
    for number, part in enumerate(parts, 1):
        measurement = part.measurement
        noise = measurement.noise
        if not noise:
            continue
        heading = ""
        if has_several_noises:
            heading = f"Pane {number}: " if part.pane else f"Channel {number}: "
        words[heading] = (
            f"{_name_instrument(measurement.recognition, view)}. {_level_in_brief(noise, measurement)}"
        )
        line = f"{heading}{noise_in_words(noise, measurement, pixel_sizes)} {noise}."
        if part.pane:
            rows, columns = part.pane
            line += f" It has rows {rows.start}–{rows.stop - 1}, columns {columns.start}–{columns.stop - 1}."
        numbers.append(line)
    area = analysis.splitter.area
    if area is not None and area.mean() < _NEARLY_ALL:
        numbers.append(f"The scan fills {area.mean():.0%} of the frame.")
    if analysis.faults:
        numbers.append(f"The detector shows {list_faults(analysis)}.")
    lines = [heading + text for heading, text in words.items()]
    if len(set(words.values())) == 1:
        lines = list(words.values())[:1]
    return Findings("\n".join(lines), "\n".join(numbers))


def _name_instrument(recognition: Recognition, view: View) -> str:
    """Say in a few words which instrument is assumed, and why."""
    if recognition.name is None:
        return recognition.instrument.title if recognition.linear else UNKNOWN.title
    if view.own_instrument is not None and recognition.decided_by == "file":
        # A rolled view hands on the instrument that it has recognised as if the file had named it.
        recognition = replace(recognition, decided_by="picture")
    return str(recognition)


def _level_in_brief(noise: Noise, measurement: Measurement) -> str:
    """Say how strong a noise is, without a number."""
    if not noise.sigma:
        return "No noise was found."
    return f"The noise is {_describe_level(noise, measurement).word}."


class _Level(NamedTuple):
    """How strong a noise is at the typical brightness."""

    #: A word such as "faint".
    word: str
    #: The deviation, as a share of the brightness or in the picture's units.
    amount: str


def _describe_level(noise: Noise, measurement: Measurement) -> _Level:
    """Compare a noise's deviation with the typical brightness of its picture."""
    typical = measurement.brightness.typical
    deviation = float(np.mean(deviation_at(noise, np.array([typical]))))
    has_natural_zero = typical > noise.offset
    # Decibels have no natural zero, so they are counted from the darkest value.
    zero = noise.offset if has_natural_zero else measurement.brightness.low
    share = deviation / max(typical - zero, 1e-30)
    amount = f"{share:.0%} of the mean brightness" if has_natural_zero else f"±{deviation:.2g}"
    return _Level(_word_for(share, _LEVEL_WORDS), amount)


def noise_in_words(noise: Noise, measurement: Measurement, millimetres: list[float | None]) -> str:
    """Describe a noise's level and grain. `millimetres` is the size of a pixel along each spatial axis."""
    if not noise.sigma:
        return "No noise was found."
    level = _describe_level(noise, measurement)
    sentences = [f"The noise is {level.word}, about {level.amount}.", _grain_in_words(noise, millimetres)]
    if noise.texture.caveat:
        sentences.append(f"{CAVEATS[noise.texture.caveat]}.")
    return " ".join(sentences)


def _word_for(value: float, limits: Mapping[str, float]) -> str:
    """Return the first word whose limit the value does not exceed."""
    return next(word for word, limit in limits.items() if value <= limit)


def _grain_in_words(noise: Noise, millimetres: list[float | None]) -> str:
    """Describe the grain in pixels, and also as lengths if the size of a pixel is known."""
    grain = np.maximum(grain_along(noise, len(millimetres)), 1)
    if grain.max() == 1:
        return "It has no grain: each pixel has its own."
    widths = " × ".join(f"{width:.1f}" for width in grain)
    sentence = f"Its grains are {_word_for(grain.max(), _GRAIN_WORDS)}, {widths} pixels"
    if all(millimetres):
        sentence += f" or {_lengths_in_words(grain * np.array(millimetres))}"
    return f"{sentence}."


def _lengths_in_words(millimetres: Array) -> str:
    """Write lengths to two significant digits, in the unit that suits them."""
    lengths, unit = millimetres, "mm"
    if millimetres.max() < 0.1:
        lengths, unit = millimetres * 1e3, "µm"
    elif millimetres.min() > 1e3:
        lengths, unit = millimetres * 1e-3, "m"
    texts = [np.format_float_positional(length, 2, fractional=False, trim="-") for length in lengths]
    return f"{' × '.join(texts)} {unit}"


def describe_outcome(outcome: Finished | Exception) -> str:
    """Say how one layer's run went. Warnings stand in place of "Done."."""
    if isinstance(outcome, Exception):
        return f"Error: {str(outcome).rstrip('.')}."
    lines = outcome.report.warnings or ["Done."]
    if outcome.plan.recipe.options.get("path") and outcome.report.path is None:
        lines.append("A path is kept only for one grey frame; set Stack to Current frame.")
    return "\n".join(lines)


def describe_notes(run: Finished) -> str:
    """Say what a run has done to the data, without its warnings."""
    warnings = run.report.warnings
    return " ".join(note for note in run.report.notes if note not in warnings)


def join_by_layer(texts: Mapping[str, str]) -> str:
    """Join the texts about several layers under the layers' names, or give the text once if all agree."""
    distinct_texts = set(texts.values())
    if len(distinct_texts) == 1:
        return distinct_texts.pop()
    return "\n".join(f"{name}: {text}" for name, text in texts.items())
