"""The user's description of the spots that a recovery test plants."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from ..._arrays import REAL_KINDS

#: One test takes at most this many contrasts.
_MOST_CONTRASTS = 24


@dataclass(frozen=True)
class Spots:
    """What is to be planted. The fields mean what the arguments of `recovery` do."""

    #: The full width at half height, in pixels.
    width: float
    #: The peaks in the image's units, as positive numbers. None chooses them from the noise.
    contrasts: Sequence[float] | None = None
    #: Whether the spots are darker than their surroundings.
    are_dark: bool = False
    #: The full duration at half height in frames, or None for spots that are in every frame.
    duration: float | None = None

    def __post_init__(self) -> None:
        """Refuse a setting that is wrong. Negative contrasts are stored as the contrasts of dark spots."""
        if not _is_at_least_one(self.width):
            raise ValueError(f"width must be a number of pixels from 1 up, not {self.width!r}")
        if self.duration is not None and not _is_at_least_one(self.duration):
            raise ValueError(f"duration must be a number of frames from 1 up, not {self.duration!r}")
        if self.contrasts is None:
            return
        contrasts = _check_contrasts(self.contrasts)
        # The class is frozen, so an ordinary assignment would be refused.
        object.__setattr__(self, "are_dark", bool(self.are_dark or contrasts[0] < 0))
        object.__setattr__(self, "contrasts", tuple(abs(contrast) for contrast in contrasts))


def _is_at_least_one(value: object) -> bool:
    """Say whether a value is a finite number of one or more. True does not count as a number."""
    return isinstance(value, Real) and not isinstance(value, bool) and 1 <= float(value) < math.inf


def _check_contrasts(given: object) -> list[float]:
    """Return one contrast or several as a list, if all are finite, not zero, and of one sign."""
    contrasts = np.atleast_1d(given)  # type: ignore[call-overload]
    if (
        contrasts.dtype.kind not in REAL_KINDS
        or contrasts.ndim != 1
        or not 1 <= contrasts.size <= _MOST_CONTRASTS
    ):
        raise ValueError(f"contrasts must be 1 to {_MOST_CONTRASTS} numbers, such as (8, 16), not {given!r}")
    has_one_sign = (contrasts > 0).all() or (contrasts < 0).all()
    if not (has_one_sign and np.isfinite(contrasts).all()):
        raise ValueError(
            f"contrasts must be finite, and all above zero or for dark spots all below, not {given!r}"
        )
    return contrasts.astype(float).tolist()
