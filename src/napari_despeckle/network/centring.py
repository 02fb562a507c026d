"""The networks' input, which training and the package must prepare in the same way."""

from .._arrays import Array, Mask
from ..solvers.local.gaussian import surrounding_mean

#: The width in pixels of the Gaussian that gives the local mean, which the networks do not see.
CENTRING_WIDTH = 6.0


def subtract_local_mean(values: Array, inside: Mask) -> Array:
    """Return a picture minus its local mean, with zero outside the mask."""
    detail = values - surrounding_mean(values, inside, CENTRING_WIDTH)
    detail *= inside
    return detail
