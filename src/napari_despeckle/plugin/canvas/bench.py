"""A comparison of what is on screen."""

from dataclasses import dataclass

from ..._arrays import Array
from ...workflows.comparison import Comparison
from .regions import Overlay
from .view import View

Curves = dict[str, tuple[Array, Array]]


@dataclass(frozen=True)
class Bench:
    """A comparison, and what it was made of."""

    view: View
    others: list[Overlay]
    comparison: Comparison
    #: Each candidate's brightness along the first line, against the distance in the world's units.
    profiles: Curves
