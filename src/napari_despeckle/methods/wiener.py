"""Wiener and Non-local, the two filters that follow the measured spectrum of the noise."""

from ..noise.model import grain_along
from ..solvers.patches.grouping import Search
from .declaration import Options, method
from .problem import Outcome, Problem
from .reference import Reference
from .refinement import TUNING, Refinement

#: The number of patches in a group. Groups of small patches that get a Wiener filter have twice as many.
_GROUP_SIZE = 16
#: The distance in pixels between the patches that each start a group. It is doubled for large patches.
_GROUP_STRIDE = 4
#: A group's members lie at most this many pixels from its first patch along each axis.
_SEARCH_RADIUS = 19
#: The height and width of the small patches, in pixels.
_SMALL_PATCH = 8
#: The height and width of the large patches, in pixels.
_LARGE_PATCH = 16


@method("wiener", "Wiener", Options, "", group="Recommended", rank=2)
def wiener(problem: Problem, options: Options) -> Outcome:
    """Shrinks each cosine by the measured spectrum. Each step can be explained.

    Total variation of the logarithm gives a first estimate, the pilot. The linear values are then
    transformed to cosines in sliding blocks of 16 × 16 pixels. With a coefficient F of the source, the
    pilot's coefficient P, and the noise's variance N at that frequency:

        U = F·r / (r + 1),  r = (P²/N)·(0.8 + 0.08·F²/N)

    The mean of each block is kept. Non-local means then sharpen the edges, and points that are too bright
    to be speckle are put back.

    Strength
    --------
    The strength multiplies the pilot's weight, and the level of noise that every later step assumes, so
    more is smoother.

    Stop
    ----
    The pilot takes 28 steps, and each later step makes one pass.

    References
    ----------
    The method is this package's own.
    """
    stages = Refinement(problem)
    return Outcome(stages.finish(stages.wiener_estimate(problem.runner)))


@method(
    "nonlocal",
    "Non-local",
    Options,
    "After Dabov, Foi, Katkovnik and Egiazarian (2007)",
    volumes=False,
    group="Repeated texture",
    rank=1,
    reference=Reference(
        "Dabov, K. and Foi, A. and Katkovnik, V. and Egiazarian, K.",
        2007,
        "Image denoising by sparse 3-D transform-domain collaborative filtering",
        "IEEE Transactions on Image Processing",
        volume="16",
        number="8",
        pages="2080--2095",
    ),
)
def nonlocal_groups(problem: Problem, options: Options) -> Outcome:
    """Wiener, refined by filtering groups of similar patches. Slow, and suited to repeated texture.

    Similar patches are stacked, and each stack is shrunk in a 3-D transform. Hard thresholding of such
    stacks improves the estimate W of `wiener`. That pilot then guides two Wiener filters of stacks: S with
    patches of 8 × 8 pixels, and L with patches of 16 × 16. For a grain of area A, the result's logarithm is:

        W + (0.6/√A)·(S − W) + (0.45 − 0.3/√A)·(L − W)

    Points that are too bright to be speckle are put back at the end.

    Strength
    --------
    The strength multiplies the level of noise that every step assumes, so more is smoother.

    Stop
    ----
    Each step makes one pass.

    Departures
    ----------
    The method takes its two stages from BM3D, and is not BM3D. Patches are matched in an estimate and never
    in the source, and the noise has its measured spectrum. Patches of two sizes are blended with `wiener`.
    A stack's patches lie about 0.6 grains apart, and overlapping ones are penalised, since they share noise.

    References
    ----------
    Dabov, Foi, Katkovnik and Egiazarian (2007).
    """
    stages = Refinement(problem)
    runner = problem.runner
    search = _plan_search(problem, stages.assumed_sigma)
    # Small patches gain the most on white noise, and cannot tell a coarse grain from detail.
    fineness = problem.area**-0.5

    first = stages.wiener_estimate(runner.during(0, 0.1))
    thresholded = stages.threshold_groups(first, search, runner.during(0.1, 0.35))
    pilot = first + TUNING.thresholded_share(fineness) * (thresholded - first)

    small_search = search._replace(members=2 * _GROUP_SIZE)
    large_search = search._replace(stride=2 * _GROUP_STRIDE)
    by_small_patches = stages.filter_groups(pilot, _SMALL_PATCH, small_search, runner.during(0.35, 0.75))
    by_large_patches = stages.filter_groups(pilot, _LARGE_PATCH, large_search, runner.during(0.75, 1))
    result = first + TUNING.small_patch_share(fineness) * (by_small_patches - first)
    result += TUNING.large_patch_share(fineness) * (by_large_patches - first)
    return Outcome(stages.finish(result))


def _plan_search(problem: Problem, sigma: float) -> Search:
    """Return how groups of patches are formed, for the problem's grain and speckle of deviation `sigma`."""
    grain = grain_along(problem.noise, 2)
    steps = [round(TUNING.member_step * width) for width in grain]
    down, across = (min(max(step, 1), TUNING.longest_member_step) for step in steps)
    return Search(
        members=_GROUP_SIZE,
        stride=_GROUP_STRIDE,
        reach=_SEARCH_RADIUS,
        member_spacing=(down, across),
        overlap_penalty=TUNING.overlap_penalty * sigma**2,
    )
