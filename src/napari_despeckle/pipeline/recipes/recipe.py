"""A recipe holds every setting that decides a result, and checks them once when it is made."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from importlib.metadata import version
from numbers import Integral, Real
from typing import Any

import numpy as np

from ..._arrays import Sliceable
from ...detectors.search import FAULT_KINDS
from ...instruments import check_instrument
from ...methods import METHODS, Method, find_method
from ...noise import Noise
from ...stacks import uses_depth
from .calibration_frames import check_frames

#: The ways in which the axes before a picture's rows and columns can be used.
STACKS = ("frames", "time", "volume", "volume+time")
#: The largest strength that a recipe may have.
STRONGEST = 100
#: The revision of today's recipes. It rises when a released step changes: see `revisions.py`.
REVISION = 4
#: The revision that brought the stack mode "volume+time".
_FIRST_WITH_VOLUMES_IN_TIME = 4
#: Every set of weights that a release has had.
_RELEASED_WEIGHTS = ("auto-1", "auto-2", "auto-3")
VERSION = version("napari-despeckle")


@dataclass(frozen=True, eq=False)
class Recipe:
    """The settings of a run, with the meanings that they have in `despeckle`.

    `save_recipe` and `load_recipe` store it as JSON, and `replay` runs it.
    """

    method: str = "auto"
    _: KW_ONLY
    #: Every option of the method, with the defaults filled in.
    options: Mapping[str, Any] = field(default_factory=dict)
    strength: float = 1.0
    stack: str = "frames"
    #: What the run took the picture for, or None to find that out. A replay takes it as stated.
    instrument: str | None = None
    #: The noise if it was stated, or None to measure it.
    noise: Noise | None = None
    mask: Sliceable = field(default="auto", repr=False)
    channel_axis: int | None = None
    spacing: tuple[float, ...] | None = None
    #: The image's axes without the channel axis, with a frame's axes last. None if they lie in that order.
    axis_order: tuple[int, ...] | None = None
    #: Whether the detector's faults are mended before despeckling.
    repair: bool = False
    #: The dark frames, or None. A run records their mean.
    dark: Sliceable = field(default=None, repr=False)
    #: The flat frames, or None. A run records their mean.
    flat: Sliceable = field(default=None, repr=False)
    #: The kinds of fault that the run mended, such as "hot pixels".
    mended: tuple[str, ...] = ()
    #: The noise that the run measured.
    measured_noise: Noise | None = None
    #: The release that made the recipe.
    package_version: str = VERSION
    #: The name of the network's weights, if one has despeckled the picture or measured its noise.
    weights: str | None = None
    #: Which release's methods it asks for: 1 is 0.1.0, 2 is 0.2.0, 3 is 0.3.0, and 4 is 0.4.0.
    revision: int = REVISION

    def __post_init__(self) -> None:
        """Refuse any setting that is wrong, and bring the others into their standard form."""
        method = find_method(self.method)
        self._check_settings(method)
        self._check_release()
        standard_forms = {
            "options": method.configure(self.options),
            "strength": float(self.strength),
            "revision": int(self.revision),
            "mask": check_mask(self.mask),
            "channel_axis": None if self.channel_axis is None else int(self.channel_axis),
            "spacing": _check_spacing(self.spacing),
            "axis_order": _check_axis_order(self.axis_order),
            "repair": bool(self.repair),
            "dark": check_frames(self.dark, "dark"),
            "flat": check_frames(self.flat, "flat"),
            "mended": _check_mended(self.mended),
        }
        for name, value in standard_forms.items():
            # The class is frozen, so an ordinary assignment would be refused.
            object.__setattr__(self, name, value)

    def _check_settings(self, method: Method) -> None:
        """Refuse a setting of the wrong type, out of its range, or that the method cannot follow."""
        if not isinstance(self.options, Mapping):
            raise TypeError(f"options must map names to values, not {self.options!r}")
        if not (_is_number(self.strength, Real) and 0 <= self.strength <= STRONGEST):
            raise ValueError(f"strength must be a number from 0 to {STRONGEST}, not {self.strength!r}")
        if self.stack not in STACKS:
            raise ValueError(f"stack must be one of {', '.join(STACKS)}, not {self.stack!r}")
        if uses_depth(self.stack) and not method.volumes:
            able_methods = ", ".join(name for name, other in METHODS.items() if other.volumes)
            raise ValueError(f'{method.name} is 2-D by nature; use stack="frames", or one of {able_methods}')
        check_instrument(self.instrument)
        if not isinstance(self.repair, bool | np.bool_):
            raise TypeError(f"repair must be True or False, not {self.repair!r}")
        if not isinstance(self.noise, Noise | None):
            raise TypeError(f'noise must be None or a Noise, such as Noise("gamma", 0.5), not {self.noise!r}')
        if not (self.channel_axis is None or _is_number(self.channel_axis, Integral)):
            raise TypeError(f"channel_axis must be a whole number or None, not {self.channel_axis!r}")

    def _check_release(self) -> None:
        """Refuse a revision or weights that this release does not have."""
        if not _is_number(self.revision, Real) or self.revision not in range(1, REVISION + 1):
            message = f"revision must be a whole number from 1 to {REVISION}, not {self.revision!r}"
            if _is_number(self.revision, Real) and self.revision >= REVISION + 1:
                message += "; upgrade napari-despeckle"
            raise ValueError(message)
        if self.stack == "volume+time" and self.revision < _FIRST_WITH_VOLUMES_IN_TIME:
            raise ValueError(
                f'revision {self.revision} had no stack="volume+time"; set the revision to {REVISION}'
            )
        if self.weights not in (None, *_RELEASED_WEIGHTS):
            raise ValueError(
                f"the weights {self.weights!r} are not in this release; "
                "upgrade napari-despeckle, or set them to null"
            )


def check_mask(mask: Sliceable, name: str = "mask") -> Sliceable:
    """Return "auto" or None as they are, and any other mask as a boolean array. Errors call it `name`."""
    if mask is None or (isinstance(mask, str) and mask == "auto"):
        return mask
    array = mask if hasattr(mask, "dask") else np.asarray(mask)
    if array.dtype.kind not in "biu" or array.ndim == 0:
        given = f"an array of {array.dtype}" if array.ndim else repr(mask)
        raise ValueError(f'{name} must be "auto", None or a boolean array, not {given}')
    return array.astype(bool)


def _check_spacing(spacing: Any) -> tuple[float, ...] | None:
    """Return a spacing as a tuple of positive floats, or None if there is none."""
    if spacing is None:
        return None
    if not (np.iterable(spacing) and all(_is_number(step, Real) and 0 < step < math.inf for step in spacing)):
        raise ValueError(f"spacing must be None or a sequence of positive numbers, not {spacing!r}")
    return tuple(float(step) for step in spacing)


def _check_axis_order(order: Any) -> tuple[int, ...] | None:
    """Return an order of axes as a tuple of integers, or None if there is none."""
    if order is None:
        return None
    if not (np.iterable(order) and all(_is_number(axis, Integral) and axis >= 0 for axis in order)):
        raise ValueError(f"axis_order must be None or a sequence of axis numbers, not {order!r}")
    return tuple(int(axis) for axis in order)


def _check_mended(kinds: Any) -> tuple[str, ...]:
    """Return the kinds of fault that a run mended as a tuple."""
    if not (isinstance(kinds, list | tuple) and all(kind in FAULT_KINDS for kind in kinds)):
        raise ValueError(f"mended must list some of {', '.join(FAULT_KINDS)}, not {kinds!r:.80}")
    return tuple(kinds)


def _is_number(value: object, kind: type) -> bool:
    """Say whether a value is a number of this kind. True and False do not count, though Python says so."""
    return isinstance(value, kind) and not isinstance(value, bool)
