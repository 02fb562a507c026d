"""This package is the recovery test. It plants spots in a scan, and reports the share that a recipe keeps."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..._arrays import Sliceable
from ...analysis import analyse
from ...pipeline.arguments import Progress, as_recipe, open_scan, start_runner
from ...pipeline.plan import make_plan
from ...pipeline.recipes.recipe import Recipe
from .experiment import measure_recovery, request_for_recovery
from .outcome import Recovery
from .settings import Spots

__all__ = ["Recovery", "Spots", "measure_recovery", "recovery", "request_for_recovery"]


def recovery(
    image: Sliceable,
    recipe: Recipe | Mapping[str, Any] | None = None,
    *,
    width: float,
    contrasts: Sequence[float] | None = None,
    dark_spots: bool = False,
    duration: float | None = None,
    channel: int = 0,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Recovery:
    """Plant spots in an image, run a recipe, and report the share of their contrast that it keeps.

    The spots are Gaussian, and carry the noise that they would have. Only a sample from the middle of a
    large image is used. The image is not changed, and the same call always gives the same numbers.

    Parameters
    ----------
    recipe
        From `Restoration.recipe`, or a new `Recipe`. By default it is Auto, frame by frame.
    width
        The spots' full width at half height, in pixels. Along any axis on which the noise's grain is wider,
        the spots are as wide as the grain. In a volume they are as deep as they are wide.
    contrasts
        The spots' peaks, in the image's units. By default there are six, chosen from the noise.
    dark_spots
        Make the spots darker than their surroundings. Negative contrasts do that too.
    duration
        For a recording, how many frames a spot lasts at half its height. By default spots are in every frame.
    channel
        The channel to plant in, if the image has several.
    image, workers, progress
        As in `despeckle`.

    Returns
    -------
    Recovery
        Its `kept` has a share for each contrast. ``str`` gives a sentence, and `Recovery.plot` a plot.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_despeckle as nd
    >>> counts = np.random.default_rng(0).poisson(20, (128, 128))
    >>> faint, strong = nd.recovery(counts, width=3, contrasts=(3, 60)).kept
    >>> faint < 0.5 < strong
    True
    """
    spots = Spots(width, contrasts, dark_spots, duration)
    scan, recipe = open_scan(image, Recipe() if recipe is None else as_recipe(recipe))
    with start_runner(workers, progress) as runner:
        analysis = analyse(scan, request_for_recovery(recipe), runner.quiet(0))
        return measure_recovery(make_plan(analysis, recipe), scan, spots, channel, runner)
