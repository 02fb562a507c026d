"""The simulator makes one example for each seed, by showing a random scene through a random instrument."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_despeckle._arrays import Array, Mask

from .anatomy import muscle, organ, retina
from .chance import Chance
from .detectors import bayer_camera, clean_photograph, colour_camera, gaussian_noise, photon_counter
from .drawing import caption
from .pictures import Instrument, Observation, burn_in
from .raw_speckle import linear_speckle, log_speckle, root_of_speckle
from .scanners import oct_scanner, ultrasound
from .scenes import empty_field, faint_lesions, faint_lines, land, objects
from .specimens import specimen

#: The height and width of an example, in pixels.
SIZE = 128
#: The widest grain that zooming may give an example, in pixels. Auto shrinks a picture whose grain is wider
#: than 4.3 pixels, and this leaves room for misjudging that grain.
WIDEST_GRAIN = 6.5

#: A scene takes a random generator and a size, and draws a square picture of tones from about 0 to 1.
Scene = Callable[[Chance, int], Array]

#: For each set of weights, the instruments that it is trained on and their relative shares.
MIXTURES: dict[str, dict[Instrument, float]] = {
    "ultrasound": {ultrasound: 1},
    "oct": {oct_scanner: 1},
    "radar": {root_of_speckle: 88, log_speckle: 12},
    "fluorescence": {photon_counter: 68, bayer_camera: 32},
    "general": {
        gaussian_noise: 42,
        clean_photograph: 12,
        ultrasound: 10,
        oct_scanner: 5,
        log_speckle: 4,
        linear_speckle: 6,
        photon_counter: 18,
        colour_camera: 3,
    },
}
#: The scenes that all three instruments of raw speckle see, and their relative shares.
_RAW_SPECKLE_SCENES: dict[Scene, float] = {objects: 52, land: 18, organ: 16, empty_field: 12, specimen: 2}
#: For each instrument, the scenes that it sees and their relative shares.
SCENES: dict[Instrument, dict[Scene, float]] = {
    ultrasound: {organ: 46, muscle: 21, objects: 25, empty_field: 8},
    oct_scanner: {retina: 65, organ: 22, objects: 8, empty_field: 5},
    linear_speckle: _RAW_SPECKLE_SCENES,
    root_of_speckle: _RAW_SPECKLE_SCENES,
    log_speckle: _RAW_SPECKLE_SCENES,
    gaussian_noise: {objects: 76, organ: 6, empty_field: 4, specimen: 14},
    photon_counter: {specimen: 95, objects: 2, empty_field: 3},
    colour_camera: {specimen: 95, empty_field: 5},
    bayer_camera: {specimen: 95, empty_field: 5},
    clean_photograph: {objects: 92, specimen: 4, organ: 4},
}

#: The instruments whose pictures readers search for findings, which are faint lines and lesions.
_INSTRUMENTS_WITH_FINDINGS = (ultrasound, linear_speckle, root_of_speckle, log_speckle)
#: The probability that a scene gets findings, if its instrument is one of `_INSTRUMENTS_WITH_FINDINGS`.
_FINDING_PROBABILITIES: dict[Scene, float] = {
    empty_field: 0.7,
    organ: 0.7,
    muscle: 0.5,
    land: 0.2,
    objects: 0.05,
}
#: How many times an error on each kind of finding counts, so that the network keeps an uncertain one.
_FINDING_IMPORTANCES = {faint_lines: 7.0, faint_lesions: 13.0}
#: The share of the ultrasound examples whose findings are sharper than the beam.
_SHARP_FINDINGS_SHARE = 0.45
#: The share of the examples that are simulated as an average of several frames.
_AVERAGED_SHARE = 0.1
#: The share of the examples of which only a region is scan.
_MASKED_SHARE = 0.2
#: The instruments that are seldom transposed: depth mostly runs down a scan, and a microscope's lines across.
_UPRIGHT_INSTRUMENTS = (ultrasound, oct_scanner, photon_counter)


class Example(NamedTuple):
    """One simulated picture to train or test a network on."""

    #: The noisy picture.
    source: Array
    #: The noise-free picture, which includes the instrument's blur.
    truth: Array
    #: The mask of the pixels that are scan.
    inside: Mask
    #: How much each pixel's error counts in training. It is zero outside the mask.
    importance: Array
    #: The height and the width of the noise's grain, in pixels.
    grain: tuple[float, float]


class _Findings(NamedTuple):
    """Faint lines or lesions that are to be put into a scene."""

    #: A picture that is about −1 on dark findings, about 1 on bright ones, and zero elsewhere.
    pattern: Array
    #: What the findings add to the importance of each pixel's error.
    extra_importance: Array


def random_mask(chance: Chance, size: int) -> Mask:
    """Draw a mask with the straight edges of a scan or a frame, and perhaps holes for text or Doppler."""
    y, x = np.indices((size, size)) - size / 2
    inside = np.ones((size, size), bool)
    for _ in range(chance.integers(1, 4)):
        angle = chance.uniform(0, 2 * np.pi) if chance.happens(0.6) else chance.integers(4) * np.pi / 2
        edge_distance = chance.uniform(0.15, 0.5) * size
        inside &= y * np.cos(angle) + x * np.sin(angle) < edge_distance
    if chance.happens(0.3):
        holes = chance.smooth_noise(size, width=chance.log_uniform(0.3, 6))
        inside &= holes < chance.uniform(1, 2.5)
    return inside


def add_loose_mask(chance: Chance, example: Example) -> Example:
    """Let an example fade into a black ground, and give it a mask that takes in a few pixels of ground."""
    scan_area = random_mask(chance, len(example.source))
    fading = ndimage.gaussian_filter(scan_area.astype(np.float32), chance.log_uniform(0.2, 1.2))
    margin = int(chance.integers(1, 5))
    inside = example.inside & ndimage.binary_dilation(scan_area, iterations=margin)
    importance = np.where(inside, example.importance, 0)
    return Example(example.source * fading, example.truth * fading, inside, importance, example.grain)


def add_caption(chance: Chance, example: Example) -> Example:
    """Write an old scanner's caption on both the source and the truth of an ultrasound example."""
    ink = caption(chance, len(example.source))
    source, truth = burn_in(chance, ink, example.source, example.truth)
    return example._replace(source=source, truth=truth)


def _draw_findings(chance: Chance, instrument: Instrument, scene: Scene, size: int) -> _Findings:
    """Draw faint lines or lesions if the instrument and the scene are to have any, and otherwise zeros."""
    draw_pattern = faint_lines if chance.happens(0.5) else faint_lesions
    if instrument in _INSTRUMENTS_WITH_FINDINGS and chance.happens(_FINDING_PROBABILITIES.get(scene, 0)):
        pattern = draw_pattern(chance, size)
    else:
        pattern = np.zeros((size, size), np.float32)
    extra_importance = (_FINDING_IMPORTANCES[draw_pattern] - 1) * np.minimum(np.abs(pattern), 1)
    return _Findings(pattern, extra_importance)


def _observe_with_findings(
    chance: Chance, instrument: Instrument, tone: Array, findings: _Findings, widest_grain: float
) -> Observation:
    """Put findings into a scene and then show it through the instrument, whose beam blurs them."""
    if instrument is ultrasound:
        # A display is logarithmic, so a small step in tone is already a large one in the echo.
        tone = tone + findings.pattern * chance.log_uniform(0.08, 0.33)
    else:
        tone = tone * np.exp(findings.pattern * chance.log_uniform(0.25, 1.1))
    return instrument(chance, tone.clip(0, 1).astype(np.float32), 1 + findings.extra_importance, widest_grain)


def _ultrasound_with_sharp_findings(
    chance: Chance, tone: Array, findings: _Findings, widest_grain: float
) -> Observation:
    """Show a scene in B-mode and only then add the findings, which thus escape the beam's blur.

    A real scanner's filters sharpen lines and borders beyond what its beam resolves.
    """
    even_importance = np.ones(tone.shape, np.float32)
    source, truth, grain, importance = ultrasound(
        chance, tone.astype(np.float32), even_importance, widest_grain
    )
    pattern = ndimage.gaussian_filter(findings.pattern, chance.uniform(0.4, 1))
    contrast_to_noise = chance.log_uniform(0.8, 3)
    added = pattern * contrast_to_noise * np.std(source - truth)
    return Observation(source + added, truth + added, grain, importance + findings.extra_importance)


def _average_with_other_frames(chance: Chance, source: Array, truth: Array) -> Array:
    """Return the source with less noise in random regions, as if other frames agreed and helped there."""
    frames_agree = chance.smooth_noise(len(source), width=chance.log_uniform(4, 20)) > -0.7
    agreement = ndimage.uniform_filter(frames_agree.astype(float), 5)
    noise_kept = 1 - chance.uniform(0.3, 0.7) * agreement
    return truth + (source - truth) * noise_kept


def _transpose(example: Example) -> Example:
    """Swap the rows and the columns of an example."""
    height, width = example.grain
    return Example(example.source.T, example.truth.T, example.inside.T, example.importance.T, (width, height))


def simulate_example(
    chance: Chance,
    mixture: Mapping[Instrument, float],
    size: int = SIZE,
    widest_grain: float = WIDEST_GRAIN,
    scenes: Mapping[Instrument, Mapping[Scene, float]] = SCENES,
) -> Example:
    """Simulate one example of `size` × `size` pixels.

    The instrument is chosen by its share in `mixture`, and the scene by its share in `scenes[instrument]`.
    """
    instrument = chance.one_of(mixture)
    scene = chance.one_of(scenes[instrument])
    tone = scene(chance, size).clip(0, 1)
    findings = _draw_findings(chance, instrument, scene, size)
    if instrument is ultrasound and chance.happens(_SHARP_FINDINGS_SHARE):
        observation = _ultrasound_with_sharp_findings(chance, tone, findings, widest_grain)
    else:
        observation = _observe_with_findings(chance, instrument, tone, findings, widest_grain)
    source, truth, grain, importance = observation
    if chance.happens(_AVERAGED_SHARE):
        source = _average_with_other_frames(chance, source, truth)

    inside = np.ones((size, size), bool)
    if chance.happens(_MASKED_SHARE):
        scan_area = random_mask(chance, size)
        if instrument is ultrasound and chance.happens(0.3):
            # This scan lies on a black ground that nobody masked.
            source = np.where(scan_area, source, 0)
            truth = np.where(scan_area, truth, 0)
        else:
            inside = scan_area

    importance = np.where(inside, importance, 0)
    example = Example(source.astype(np.float32), truth.astype(np.float32), inside, importance, grain)
    transpose_probability = 0.1 if instrument in _UPRIGHT_INSTRUMENTS else 0.5
    if chance.happens(transpose_probability):
        return _transpose(example)
    return example
