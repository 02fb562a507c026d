"""Optimised Bayesian non-local means, by Coupé et al. (2009), set from the measured noise."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from .._arrays import Array
from ..noise.model import grain_along
from ..solvers.coarse import extend
from ..solvers.patches.block_means import block_means
from .declaration import Options, method, option
from .domains import as_loupas
from .problem import Outcome, Problem
from .reference import Reference

#: The step between the pixels of a block, and between the blocks that it is compared with, in grains.
#: Closer pixels repeat their noise.
_STEP_IN_GRAINS = 0.6
#: The longest such step, in pixels.
_LONGEST_STEP = 3
#: The bandwidth h, in multiples of σ, that suits strength 1.
_USUAL_BANDWIDTH = 1.15


@dataclass(frozen=True)
class ObnlmOptions(Options):
    """The options of OBNLM."""

    search_radius: int = option(
        5, "Blocks this many steps away are compared. A step grows with the grain.", 1, 10
    )
    block_radius: int = option(2, "The radius of a block, in steps.", 1, 4)
    selection: float = option(
        0.7,
        "Blocks are skipped if the ratio of their means is below this.",
        0,
        1,
        label="Least ratio of means",
    )

    def counts_pixels(self) -> bool:
        """Say that the steps are in the source's pixels."""
        return True


def _square_of_offsets(radius: int, step: Array) -> Array:
    """List the (down, across) offsets in pixels of the points in a square that reaches `radius` steps."""
    side = 2 * radius + 1
    points = np.indices((side, side)).reshape(2, -1).T
    return (points - radius) * step


@method(
    "obnlm",
    "OBNLM",
    ObnlmOptions,
    "Coupé, Hellier, Kervrann and Barillot (2009)",
    volumes=False,
    group="Repeated texture",
    rank=2,
    reference=Reference(
        "Coupé, P. and Hellier, P. and Kervrann, C. and Barillot, C.",
        2009,
        "Nonlocal means-based speckle filtering for ultrasound images",
        "IEEE Transactions on Image Processing",
        volume="18",
        number="10",
        pages="2221--2229",
    ),
)
def obnlm(problem: Problem, options: ObnlmOptions) -> Outcome:
    """Non-local means of whole blocks, with a distance made for ultrasound noise.

    For noise f = u + σ·√u·n, each block A becomes a weighted mean of the blocks B around it. The weights
    come from Pearson's distance, and each pixel is the mean of all the restored blocks that cover it:

        A ← Σ w·B / Σ w,  w = exp(−mean((A − B)²/B) / h²)

    Strength
    --------
    The bandwidth is h = 1.15·σ·strength, so more is smoother.

    Stop
    ----
    The filter makes one pass.

    Departures
    ----------
    A block is centred on every pixel, and h comes from the measured noise. If the noise has grain, the
    pixels of a block and the blocks that are compared lie up to three pixels apart.

    References
    ----------
    Coupé, Hellier, Kervrann and Barillot (2009).
    """
    transformed = as_loupas(problem)
    # Pearson's distance divides by the values, so they are kept away from zero.
    source = np.maximum(extend(transformed.values, problem.inside), transformed.sigma**2 / 4)
    grain = np.array(grain_along(problem.noise, 2))
    step = np.clip(np.rint(_STEP_IN_GRAINS * grain), 1, _LONGEST_STEP).astype(np.int64)
    means = ndimage.uniform_filter(source, 2 * options.block_radius * step + 1)
    bandwidth = problem.level * np.float32(_USUAL_BANDWIDTH * transformed.sigma * problem.strength)
    search = _square_of_offsets(options.search_radius, step)
    block = _square_of_offsets(options.block_radius, step)
    result = block_means(
        source, means, problem.inside, bandwidth, search, block, options.selection, problem.runner
    )
    return transformed.outcome(result)
