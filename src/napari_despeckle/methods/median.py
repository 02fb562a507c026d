"""The median filter, the plainest baseline."""

import numpy as np
from scipy import ndimage

from .._arrays import Array
from ..solvers.coarse import extend
from ..solvers.engine.runner import Runner
from .classic import WindowOptions
from .declaration import method
from .problem import Outcome, Problem

#: The radius in pixels that suits white noise at strength 1.
_USUAL_RADIUS = 2
#: The number of rows that SciPy filters between two chances to cancel.
_STRIP_HEIGHT = 32


@method(
    "median",
    "Median",
    WindowOptions,
    "From SciPy",
    volumes=False,
    bias=0.4,
    group="Classic baselines",
    rank=6,
)
def median(problem: Problem, options: WindowOptions) -> Outcome:
    """The median of a square window. It ignores the noise model, and darkens linear speckle.

    The picture is mirrored at its edges, and continued beyond the mask by local means:

        u = f + min(strength, 1)·(median(f) − f)

    Strength
    --------
    The default radius grows with the square root of the strength, and with the grain, so more is smoother.
    Below 1, only that share of the residual is removed.

    Stop
    ----
    The filter makes one pass.

    References
    ----------
    The filter is `scipy.ndimage.median_filter`.
    """
    radius = options.choose_radius(problem, _USUAL_RADIUS)
    padded = np.pad(extend(problem.values, problem.inside), ((radius, radius), (0, 0)), "symmetric")

    def filter_strip(top: int, _: Runner) -> Array:
        """Return the medians of the strip of rows that starts at `top`."""
        strip_with_margins = padded[top : top + _STRIP_HEIGHT + 2 * radius]
        return ndimage.median_filter(strip_with_margins, 2 * radius + 1)[radius:-radius]

    tops = list(range(0, len(problem.values), _STRIP_HEIGHT))
    medians = np.concatenate(list(problem.runner.stream(filter_strip, tops)))
    return Outcome(problem.values + min(problem.strength, 1) * (medians - problem.values))
