"""The description of a picture's noise, and the values that follow directly from that description."""

import math
from dataclasses import KW_ONLY, dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from .._arrays import Array

#: For each noise model, the power of the brightness with which the noise's deviation grows.
MODELS = {
    "additive": 0.0,
    "loupas": 0.5,
    "multiplicative": 1.0,
    "gamma": 1.0,
    "amplitude": 1.0,
    "poisson": 0.5,
}

#: The words in which each model of speckle is described to a user.
_MODEL_DESCRIPTIONS = {
    "additive": "Even speckle",
    "loupas": "Speckle that grows slowly with brightness",
    "multiplicative": "Speckle that grows with brightness",
    "gamma": "Linear intensity speckle",
    "amplitude": "Linear amplitude speckle",
}
#: The warning for each reason why a measurement can be unsure. The reasons "detail" and "specimen" occur
#: only in measurements that release 0.2.0 stored.
CAVEATS = {
    "few": "The picture holds too few grains of speckle to measure it well",
    "detail": "The picture is rough only in places, which is more like detail than noise",
    "specimen": "The grain may be the specimen's own texture and not noise",
}

#: Noise with a lower skewness than this is described as log-compressed speckle.
_LOG_COMPRESSED_SKEW = -0.4
#: Below this σ, the three models of linear speckle look alike, so their description names none of them.
_LEAST_DISTINCT_SIGMA = 0.3
#: Log-compressed speckle with this skewness or less has not been smoothed by a scanner.
_RAW_SKEW = -0.6
#: Log-compressed speckle with this skewness or more has lost its darkest spots to a scanner's smoothing.
_SMOOTHED_SKEW = -0.35


def _is_non_negative_number(value: object) -> bool:
    """Say whether a value is a finite real number, zero or more. A boolean does not count as a number."""
    return isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) < math.inf


@dataclass(frozen=True)
class Texture:
    """The finer findings of a noise measurement. The defaults describe even, Gaussian-shaped speckle."""

    #: The skewness of additive noise. Log compression makes it about −1.1.
    skew: float = 0.0
    #: The weight, from 0 to 1, of the narrower terms (harmonics) that log compression adds to the correlation
    #: between neighbouring pixels.
    harmonics: float = 0.0
    #: The share of the variance that is independent from pixel to pixel.
    white: float = 0.0
    #: How sure it is, from 0 to 1, that speckle was measured and not anatomy. It multiplies the strength.
    confidence: float = 1.0
    #: Pairs of a brightness and a factor on the deviation that the model gives there, from dark to bright.
    levels: tuple[tuple[float, float], ...] = ()
    #: A grid of zones over the frame. Each zone has a factor on the level, factors on the grain's height and
    #: width, and the grain's tilt (the correlation between its two axes).
    zones: tuple[tuple[tuple[float, float, float, float], ...], ...] = ()
    #: If the level changes from frame to frame, the roughness of the frames that have the stated level (see
    #: `estimation.changes`). Otherwise it is zero.
    roughness: float = 0.0
    #: The reason why the measurement is unsure, as a key of `CAVEATS`. It is empty for a sure measurement.
    caveat: str = ""

    def __post_init__(self) -> None:
        """Check the fields, and store the two tables as nested tuples, so that a texture can be hashed."""
        self._check_single_values()
        object.__setattr__(self, "levels", _check_levels(np.array(self.levels, float)))
        object.__setattr__(self, "zones", _check_zones(np.array(self.zones, float)))

    def _check_single_values(self) -> None:
        """Raise a ValueError if a field other than the two tables is out of its range."""
        if not (
            0 <= self.harmonics < 1
            and 0 <= self.white <= 1
            and 0 < self.confidence <= 1
            and abs(self.skew) < 2
        ):
            raise ValueError(
                "texture needs harmonics in [0, 1), white in [0, 1], confidence in (0, 1] and skew in (-2, 2)"
            )
        if not (_is_non_negative_number(self.roughness) and self.caveat in ("", *CAVEATS)):
            raise ValueError(
                f"texture needs a roughness from 0 up, and no caveat or one of {', '.join(CAVEATS)}"
            )


def _check_levels(levels: Array) -> tuple[Any, ...]:
    """Check a table for `Texture.levels`, and return the table as nested tuples."""
    if levels.size:
        is_valid = levels.shape[1:] == (2,) and np.isfinite(levels).all() and levels[:, 1].min() > 0
        if not is_valid:
            raise ValueError("texture.levels must be pairs of a brightness and a positive factor")
    return tuple(tuple(pair) for pair in levels.tolist())


def _check_zones(zones: Array) -> tuple[Any, ...]:
    """Check a grid for `Texture.zones`, and return the grid as nested tuples."""
    if zones.size:
        is_valid = zones.shape[2:] == (4,) and zones[..., :3].min() > 0 and abs(zones[..., 3]).max() < 1
        if not is_valid:
            raise ValueError("texture.zones must be a grid of three positive factors and a tilt in (-1, 1)")
    rows = []
    for row in zones.tolist():
        rows.append(tuple(tuple(zone) for zone in row))
    return tuple(rows)


@dataclass(frozen=True)
class Noise:
    """A description of how a noisy picture f differs from the truth u.

    Parameters
    ----------
    model
        With n of mean 0 and variance 1:

        - ``"additive"``: f = u + σ·n. Log-compressed scans and decibels.
        - ``"loupas"``: f = u + σ·√u·n. Many scanners' display images.
        - ``"multiplicative"``: f = u·(1 + σ·n).
        - ``"gamma"``: intensity, f = u·η with η gamma distributed and σ = 1/√looks.
        - ``"amplitude"``: f = u·η with η Nakagami distributed, of mean 1 and standard deviation σ.
          One look (Rayleigh) has σ = 0.523.
        - ``"poisson"``: a detector's counts, f = offset + gain·photons + read·n, with σ = √gain.
    sigma
        The level σ. Zero means that there is no speckle.
    grain
        The speckle's full width at half maximum in pixels: one number, or one for each spatial axis.
        None means independent pixels.
    offset, read
        For ``"poisson"``, in the picture's units: the value in the dark, and the read noise's deviation.
    parts
        The noise of each channel, or of each pane of a screen, if they have their own. The other fields
        then describe the first part that has any noise.
    texture
        Finer findings of `estimate_noise`. Its contents are not a stable interface.
    """

    model: str
    sigma: float
    grain: tuple[float, ...] | None = None
    _: KW_ONLY
    offset: float = 0.0
    read: float = 0.0
    parts: tuple["Noise", ...] = ()
    texture: Texture = field(default=Texture(), repr=False)

    def __post_init__(self) -> None:
        """Check the fields, and store them as floats and tuples, so that a noise can be hashed."""
        if not isinstance(self.model, str) or self.model not in MODELS:
            raise ValueError(f"unknown noise model {self.model!r}; choose from {', '.join(MODELS)}")
        if not _is_non_negative_number(self.sigma):
            raise ValueError(f"sigma must be a finite number, zero or more, not {self.sigma!r}")
        self._check_detector()
        self._check_parts()
        object.__setattr__(self, "sigma", float(self.sigma))
        object.__setattr__(self, "offset", float(self.offset))
        object.__setattr__(self, "read", float(self.read))
        object.__setattr__(self, "parts", tuple(self.parts))
        if self.grain is not None:
            object.__setattr__(self, "grain", _check_grain(self.grain))

    def _check_detector(self) -> None:
        """Raise a ValueError if the offset or the read noise is impossible, or is set for another model."""
        offset_is_finite = isinstance(self.offset, Real) and _is_non_negative_number(abs(self.offset))
        if not (offset_is_finite and _is_non_negative_number(self.read)):
            raise ValueError(
                f"offset must be finite and read zero or more, not {self.offset!r} and {self.read!r}"
            )
        if (self.offset or self.read) and self.model != "poisson":
            raise ValueError(f'offset and read belong to the "poisson" model, not to {self.model}')

    def _check_parts(self) -> None:
        """Raise a ValueError unless every part is a Noise that has no parts itself."""
        is_valid = np.iterable(self.parts) and all(
            isinstance(part, Noise) and not part.parts for part in self.parts
        )
        if not is_valid:
            raise ValueError(f"parts must be a Noise for each channel or pane, not {self.parts!r}")

    def __repr__(self) -> str:
        """Return the call that makes this noise, without the texture and without unused keywords."""
        arguments = [f"model={self.model!r}", f"sigma={self.sigma!r}", f"grain={self.grain!r}"]
        for name in ("offset", "read", "parts"):
            value = getattr(self, name)
            if value:
                arguments.append(f"{name}={value!r}")
        return f"Noise({', '.join(arguments)})"

    def __str__(self) -> str:
        """Describe the noise in one line of words for a user."""
        if self.parts:
            return "; ".join(f"{number}: {part}" for number, part in enumerate(self.parts, 1))
        if not self.sigma:
            return "No speckle found"
        return f"{self._describe_model()}, {self._describe_level()}, {self._describe_grain()}"

    def _describe_model(self) -> str:
        """Name the kind of noise in words for a user."""
        if self.model == "poisson":
            return "Shot noise"
        if is_linear_speckle(self) and self.sigma < _LEAST_DISTINCT_SIGMA:
            return _MODEL_DESCRIPTIONS["multiplicative"]
        if self.texture.skew < _LOG_COMPRESSED_SKEW:
            return "Log-compressed speckle"
        return _MODEL_DESCRIPTIONS[self.model]

    def _describe_level(self) -> str:
        """State the level for a user, in the terms that suit the model."""
        if self.model == "poisson":
            return f"gain {self.sigma**2:.3g}, offset {self.offset:.4g}, read noise {self.read:.3g}"
        if is_linear_speckle(self):
            return f"{self.sigma:.0%} of the brightness"
        return f"σ = {self.sigma:.3g}"

    def _describe_grain(self) -> str:
        """State the grain for a user."""
        if not self.grain:
            return "no grain"
        widths = " × ".join(f"{width:.1f}" for width in self.grain)
        return f"grain {widths} pixels"


def _check_grain(grain: Any) -> tuple[float, ...]:
    """Check a grain that is given as one number or several, and return the grain as a tuple of floats."""
    widths = tuple(grain) if np.iterable(grain) else (grain,)
    if not (1 <= len(widths) <= 3 and all(_is_non_negative_number(width) for width in widths)):
        raise ValueError(f"grain must be one to three widths in pixels, or None, not {grain!r}")
    return tuple(float(width) for width in widths)


def is_growing_speckle(noise: Noise) -> bool:
    """Say whether the noise is speckle that grows with the brightness, and so is no detector's shot noise."""
    return noise.model != "poisson" and MODELS[noise.model] > 0


def is_linear_speckle(noise: Noise) -> bool:
    """Say whether the noise's deviation is proportional to the brightness, as before any log compression."""
    return MODELS[noise.model] == 1


def rawness(noise: Noise) -> float:
    """Rate log-compressed speckle by its skew, from 1 if it is untouched to 0 if a scanner smoothed it."""
    return float(np.interp(noise.texture.skew, (_RAW_SKEW, _SMOOTHED_SKEW), (1, 0)))


def grain_along(noise: Noise, ndim: int) -> tuple[float, ...]:
    """Return the grain in pixels along each of the last `ndim` axes, with zero where there is no grain.

    A grain of one number holds for all axes. A longer grain is that of the last axes.
    """
    grain = noise.grain or (0.0,)
    if len(grain) == 1:
        return grain * ndim
    padded = (0.0,) * ndim + grain
    return padded[-ndim:]


def deviation_at(noise: Noise, truth: Array) -> Array:
    """Return the noise's standard deviation at each noise-free brightness in `truth`."""
    if noise.model == "poisson":
        shot_deviation = noise.sigma * np.sqrt(np.maximum(truth - noise.offset, 0))
        return np.hypot(shot_deviation, noise.read)
    return noise.sigma * np.abs(truth) ** MODELS[noise.model] * _level_factor(noise, truth)


def _level_factor(noise: Noise, brightness: Array) -> Array | float:
    """Return the ratio of the measured deviation to the model's deviation, at each brightness."""
    if not noise.texture.levels:
        return 1.0
    knots, factors = np.transpose(noise.texture.levels)
    return np.interp(brightness, knots, factors).astype(np.float32)


def scale_noise(noise: Noise, factor: float) -> Noise:
    """Return a copy of a noise whose deviation is `factor` times as large at every brightness."""
    return replace(noise, sigma=noise.sigma * factor, read=noise.read * factor)


def convert_units(noise: Noise, factor: float) -> Noise:
    """Return the noise that a picture has after all its values are multiplied by `factor`."""
    levels = tuple((brightness * factor, level) for brightness, level in noise.texture.levels)
    return replace(
        noise,
        sigma=noise.sigma * factor ** (1 - MODELS[noise.model]),
        offset=noise.offset * factor,
        read=noise.read * factor,
        texture=replace(noise.texture, levels=levels),
    )


def replace_texture(noise: Noise, **findings: Any) -> Noise:
    """Return a copy of a noise in which the named fields of its `Texture` are replaced."""
    return replace(noise, texture=replace(noise.texture, **findings))


def require_grain_within(noise: Noise | None, frame: tuple[int, ...]) -> None:
    """Raise a ValueError if the grain of a noise, or of one of its parts, is larger than the frame's shape.

    The work grows with the grain, so a mistyped grain could run for hours. A picture of one row, or a thin
    volume, may still be thinner than its grain.
    """
    if noise is None:
        return
    # A grain of up to this many pixels is little work, however small the picture is.
    harmless_grain = 16
    limits = []
    for axis, side in enumerate(frame):
        may_be_thin = axis < len(frame) - 2 or side <= 1
        length = max(frame) if may_be_thin else side
        limits.append(max(length, harmless_grain))
    for part_noise in (noise, *noise.parts):
        grain = grain_along(part_noise, len(frame))
        if any(width > limit for width, limit in zip(grain, limits, strict=True)):
            grain_text = " × ".join(f"{width:g}" for width in grain)
            frame_text = " × ".join(f"{side:g}" for side in frame)
            raise ValueError(
                f"a grain of {grain_text} pixels is larger than the picture of {frame_text}; "
                "state the width of one speckle in pixels, or let the noise be measured"
            )
