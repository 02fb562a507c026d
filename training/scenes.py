"""These scenes are everyday objects, land and empty fields, as tones from 0 to 1.

The faint lines and lesions that the simulator adds to some scenes are drawn here too.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_despeckle._arrays import Array

from .chance import Chance
from .drawing import OVERSAMPLING, downsample, overlapping_shapes, soft_step, strokes

#: The factor that brings a stroke, whose brightness is random, to a brightness of about one.
_STROKE_GAIN = 1.4
#: The darkest tone of a scene of objects. Darker tones are mirrored at it, which keeps their detail.
_DARKEST_TONE = 0.02


class _ShadingLayer(NamedTuple):
    """A pattern that covers the whole picture, and that each shape shows with a contrast of its own."""

    #: The pattern, with values of the order of one.
    pattern: Array
    #: The deviation of the contrasts that the shapes draw.
    contrast: float
    #: The share of the shapes that show the pattern at all.
    share: float


def _stripes(y: Array, x: Array, angle: float, period: float) -> Array:
    """Return a sine wave over the coordinates `y` and `x`, which travels at `angle` to the columns."""
    return np.sin((y * math.cos(angle) + x * math.sin(angle)) * (2 * np.pi / period))


def _texture(chance: Chance, size: int) -> Array:
    """Draw clouds, blotches, warped stripes or a warped grid, with values of the order of one."""
    kind = chance.random()
    if kind < 0.45:
        return chance.clouds(size, exponent=chance.uniform(0.9, 1.8), elongation=chance.log_uniform(1, 3))
    if kind < 0.65:
        sharpness = chance.log_uniform(0.5, 5)
        blotches = chance.smooth_noise(
            size, width=chance.log_uniform(1.2, 5), elongation=chance.log_uniform(1, 8)
        )
        return np.tanh(sharpness * blotches)
    warp = chance.log_uniform(0.3, 8) * chance.smooth_noise(size, width=size / 6)
    y, x = np.indices((size, size), np.float32) + warp
    angle = chance.uniform(0, np.pi)
    period = chance.log_uniform(4, 24)
    pattern = _stripes(y, x, angle, period)
    if kind >= 0.9:
        right_angle = 1.57
        pattern = np.minimum(pattern, _stripes(y, x, angle + right_angle, period))
    sharpness = chance.log_uniform(1, 4)
    return np.tanh(sharpness * (pattern + chance.uniform(-0.7, 0.7)))


def _shading_layers(chance: Chance, size: int) -> list[_ShadingLayer]:
    """Draw the patterns that shade objects: two of smooth light, one of folds, and two textures."""
    drape = chance.smooth_noise(size, width=chance.log_uniform(3, 12), elongation=chance.log_uniform(1.5, 8))
    light = chance.smooth_noise(size, width=chance.log_uniform(5, 30))
    layers = [_ShadingLayer(light, contrast=chance.log_uniform(0.02, 0.14), share=1)]
    broad_light = chance.smooth_noise(size, width=chance.log_uniform(12, 40))
    layers.append(_ShadingLayer(broad_light, contrast=chance.log_uniform(0.01, 0.1), share=1))
    # Folds are either sharp creases or rounded pleats.
    folds = np.abs(drape) if chance.happens(0.5) else np.tanh(3 * np.sin(3 * drape)) / 2
    layers.append(_ShadingLayer(folds, contrast=chance.log_uniform(0.04, 0.25), share=0.25))
    for share in (0.25, 0.2):
        layers.append(
            _ShadingLayer(_texture(chance, size), contrast=chance.log_uniform(0.02, 0.15), share=share)
        )
    return layers


def _shading(chance: Chance, labels: Array) -> Array:
    """Return the light, folds and textures to add to a label picture, in a different mix for each shape."""
    label_count = labels.max() + 1
    shadings = []
    for layer in _shading_layers(chance, len(labels)):
        contrasts = chance.normal(0, layer.contrast, label_count)
        shows_pattern = chance.random(label_count) < layer.share
        shadings.append(layer.pattern * np.where(shows_pattern, contrasts, 0)[labels])
    return np.sum(shadings, axis=0)


def _add_small_shapes(chance: Chance, fine_tone: Array, labels: Array, label_count: int) -> Array:
    """Cover some of the labelled shapes in smaller ones. Both pictures are on the oversampled grid."""
    size = len(labels) // OVERSAMPLING
    small_count = chance.log_uniform_int(25, 250)
    small_labels = overlapping_shapes(
        chance, size, small_count, smallest=chance.uniform(0.8, 2), largest=chance.log_uniform(3, 12)
    )
    opacities = chance.random(label_count, np.float32)
    is_covered = chance.random(label_count) < chance.uniform(0.3, 0.9)
    opacity = np.where(is_covered[labels] & (small_labels > 0), opacities[labels], 0)
    small_tone = chance.random(small_count + 1, np.float32)[small_labels]
    return fine_tone + (small_tone - fine_tone) * opacity


def _rim_light(chance: Chance, tone: Array) -> Array:
    """Return the light to add so that shapes darken or shine towards their rims, as rounded things do."""
    blurred = ndimage.gaussian_filter(tone, chance.log_uniform(1, 5))
    shifted = ndimage.shift(blurred, chance.integers(-2, 3, 2), order=0, mode="nearest")
    return chance.normal(0, 0.4) * (tone - shifted)


def _paint_lines(tone: Array, lines: Array, line_tone: float) -> None:
    """Paint the strokes in `lines` over the scene, in the tone `line_tone`. Overwrites `tone`."""
    opacity = np.minimum(_STROKE_GAIN * lines, 1)
    tone += (line_tone - tone) * opacity


def _blur_by_lens(chance: Chance, tone: Array) -> Array:
    """Blur a scene slightly, as any lens does, and sometimes put regions of the scene out of focus."""
    result = ndimage.gaussian_filter(tone, chance.uniform(0.2, 0.7))
    if chance.happens(0.35):
        defocused = ndimage.gaussian_filter(tone, chance.uniform(0.8, 2.5))
        out_of_focus = chance.smooth_noise(len(tone), width=20) > 0
        result += np.where(out_of_focus, defocused - result, 0)
    return result


def objects(chance: Chance, size: int) -> Array:
    """Draw shaded and textured things in front of one another, as in a photograph or a map."""
    count = chance.log_uniform_int(5, 70)
    labels = overlapping_shapes(chance, size, count, smallest=chance.log_uniform(3, 10), largest=0.5 * size)
    tone_range = chance.uniform(0.45, 1)
    darkest = chance.uniform(0, 1 - tone_range)
    shape_tones = darkest + tone_range * chance.random(count + 1, np.float32)
    fine_tone = shape_tones[labels]
    if chance.happens(0.85):
        fine_tone = _add_small_shapes(chance, fine_tone, labels, count + 1)
    tone = downsample(fine_tone) + _shading(chance, labels[::OVERSAMPLING, ::OVERSAMPLING])
    if chance.happens(0.4):
        tone += _rim_light(chance, tone)
    for _ in range(chance.integers(3)):
        lines = strokes(
            chance,
            size,
            count=chance.log_uniform_int(1, 14),
            length=chance.log_uniform(15, 150),
            width=chance.log_uniform(0.7, 5),
            bend=chance.log_uniform(0.05, 4),
        )
        _paint_lines(tone, lines, line_tone=chance.random() ** 1.5)
    tone += chance.log_uniform(0.003, 0.03) * chance.clouds(size, exponent=chance.uniform(0.9, 1.4))
    tone = _blur_by_lens(chance, tone)
    return np.abs(tone - _DARKEST_TONE) + _DARKEST_TONE


def empty_field(chance: Chance, size: int) -> Array:
    """Draw a nearly even tone, from which a network learns to invent nothing in pure noise."""
    mean_tone = chance.uniform(0.3, 0.8)
    return mean_tone + chance.log_uniform(0.002, 0.06) * chance.smooth_noise(size, width=size / 4)


def land(chance: Chance, size: int) -> Array:
    """Draw land as a radar sees it: fields of unequal roughness, with roads and hedges between them."""
    count = chance.log_uniform_int(6, 90)
    labels = overlapping_shapes(chance, size, count, smallest=chance.log_uniform(5, 14), largest=0.5 * size)
    field_tones = chance.normal(0.45, chance.log_uniform(0.04, 0.2), count + 1).astype(np.float32)
    tone = downsample(field_tones[labels])
    field_roughnesses = chance.log_uniform(0.02, 0.25) * chance.random(count + 1) ** 3
    roughness = field_roughnesses[labels[::OVERSAMPLING, ::OVERSAMPLING]]
    tone += roughness * chance.clouds(size, exponent=chance.uniform(0.6, 1.3))
    for _ in range(chance.integers(3)):
        roads = strokes(
            chance,
            size,
            count=chance.log_uniform_int(1, 8),
            length=size,
            width=chance.log_uniform(1, 4),
            bend=chance.log_uniform(0.03, 1),
        )
        _paint_lines(tone, roads, line_tone=chance.random() ** 2)
    return tone


def faint_lines(chance: Chance, size: int) -> Array:
    """Draw a few long, thin lines of about −1 or 1 on zero, which readers seek and smoothing loses first."""
    count = int(chance.integers(1, 4))
    width = chance.log_uniform(1, 4)
    bend = chance.log_uniform(0.03, 1.5)
    lines = strokes(chance, size, count, 1.5 * size, width, bend)
    is_dark = chance.happens(0.6)
    return lines * (-_STROKE_GAIN if is_dark else _STROKE_GAIN)


def faint_lesions(chance: Chance, size: int) -> Array:
    """Draw a few roundish lesions of about −1 or 1 on zero."""
    y, x = np.indices((size, size), np.float32)
    lesions = np.zeros((size, size), np.float32)
    for _ in range(chance.integers(1, 5)):
        row, column = chance.uniform(0, size, 2)
        radius = chance.log_uniform(4, 18)
        elongation = chance.log_uniform(0.75, 1.33)
        edge_width = chance.log_uniform(0.4, 2)
        sign = -1 if chance.happens(0.65) else 1
        contrast = sign * chance.uniform(0.7, 1.3)
        distance = np.hypot((y - row) * elongation, (x - column) / elongation)
        lesions += contrast * soft_step((radius - distance) / edge_width)
    return lesions
