"""The functions with which users despeckle, and estimate the noise and the gain."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np

from .._arrays import Sliceable
from ..analysis import NoiseRequest, analyse
from ..io.access import pixels_of
from ..noise import Noise
from .arguments import Progress, as_recipe, open_scan, start_runner
from .execution import execute, prepare
from .geometry.memory import require_memory_for_result
from .held_out import Gain, held_out_gain
from .plan import Plan, make_plan, request_for
from .recipes.recipe import Recipe, check_mask
from .report import Report
from .restoration import Restoration, make_restoration


def despeckle(
    image: Sliceable,
    method: str = "auto",
    *,
    instrument: str | None = None,
    noise: Noise | None = None,
    strength: float = 1.0,
    mask: Sliceable = "auto",
    channel_axis: int | None = None,
    stack: str = "frames",
    spacing: Sequence[float] | None = None,
    repair: bool = False,
    dark: Sliceable = None,
    flat: Sliceable = None,
    workers: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Sliceable:
    """Remove the speckle from a signal, a picture, a loop or a volume.

    Parameters
    ----------
    image
        Numbers of any type and scale; never changed. NaN and infinity stay where they are.
        Complex data are taken by their modulus. A `Scan` brings its axes, its spacing, its no-data
        value and the regions of its screen.
    method
        One of those that ``napari-despeckle methods`` lists.
    instrument
        ``"ultrasound"``, ``"oct"``, ``"radar"`` or ``"fluorescence"``. By default it is what a `Scan`'s file
        says, or else what the picture looks like. It chooses the network's weights and the noise model.
    noise
        By default it is measured in each channel. All frames share it, unless it changes among them.
    strength
        1 suits the noise, more is smoother, and 0 changes nothing.
    mask
        ``"auto"`` finds the scan area, None is everything, or a boolean array in the shape of a frame
        or of the image. Pixels outside it stay as they are, and do not affect those inside.
    channel_axis
        The axis of colour or other channels, if there is one.
    stack
        What the axes before the last two are. ``"frames"``: separate pictures. ``"time"``: the last of
        them is time, and neighbouring frames help. ``"volume"``: the last of them is depth.
        ``"volume+time"``: the last two of them are time and depth, and both help.
    spacing
        The size of a pixel along each spatial axis. Only the ratios matter.
    repair
        Mend the faults that are found in a microscope's detector before despeckling: hot and dead pixels, a
        fixed pattern, shifted lines, row or column noise, and ripple. Without it, a warning names them.
    dark, flat
        Calibration frames, taken without light and of an evenly lit field, which correct each pixel's offset
        and gain. Each is an array, a `Scan` or a file, and a stack is averaged. The flat frame includes the
        dark level, and the result keeps the mean dark level.
    workers
        Threads to use; all cores by default. The result does not depend on it.
    progress
        Called often, on the calling thread, with the share that is done. It cancels the run by raising.
    **options
        The method's own, such as ``weight`` for ``"rof"``.

    Returns
    -------
    array
        Float32, in the image's shape and units. A dask array gives a lazy dask array.

    Warns
    -----
    UserWarning
        For each reason to doubt the result, as in `Restoration.warnings`.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_despeckle as nd
    >>> scan = nd.add_noise(np.full((128, 128), 100.0), nd.Noise("gamma", 0.5), seed=0)
    >>> result = nd.despeckle(scan)
    >>> print(result.std() < scan.std() / 5)
    True
    """
    recipe = Recipe(
        method,
        options=options,
        strength=strength,
        stack=stack,
        instrument=instrument,
        noise=noise,
        mask=mask,
        channel_axis=channel_axis,
        spacing=cast(Any, spacing),
        repair=repair,
        dark=dark,
        flat=flat,
    )
    finished = _run(image, recipe, workers, progress)
    for warning in finished.report.warnings:
        warnings.warn(warning, UserWarning, stacklevel=2)
    return finished.denoised


def restore(
    image: Sliceable,
    method: str = "auto",
    *,
    instrument: str | None = None,
    noise: Noise | None = None,
    strength: float = 1.0,
    mask: Sliceable = "auto",
    channel_axis: int | None = None,
    stack: str = "frames",
    spacing: Sequence[float] | None = None,
    repair: bool = False,
    dark: Sliceable = None,
    flat: Sliceable = None,
    workers: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Restoration:
    """Despeckle, and also return the residual, the noise and the recipe. Warnings are listed, not raised.

    Parameters
    ----------
    image, method, instrument, noise, strength, mask, channel_axis, stack, spacing
        As in `despeckle`.
    repair, dark, flat, workers, progress
        As in `despeckle`.
    **options
        The method's own.

    Returns
    -------
    Restoration
        The result, and what is needed to judge it and to repeat it.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_despeckle as nd
    >>> scan = nd.add_noise(np.full((128, 128), 100.0), nd.Noise("gamma", 0.5), seed=0)
    >>> restored = nd.restore(scan, instrument="radar")
    >>> restored.instrument, restored.noise.model, restored.warnings
    ('radar', 'gamma', ())
    """
    recipe = Recipe(
        method,
        options=options,
        strength=strength,
        stack=stack,
        instrument=instrument,
        noise=noise,
        mask=mask,
        channel_axis=channel_axis,
        spacing=cast(Any, spacing),
        repair=repair,
        dark=dark,
        flat=flat,
    )
    return replay(image, recipe, workers=workers, progress=progress)


def replay(
    image: Sliceable,
    recipe: Recipe | Mapping[str, Any],
    *,
    same_noise: bool = False,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Restoration:
    """Run a recipe, or the plain form of one that a result layer holds in its metadata.

    Parameters
    ----------
    image
        As in `despeckle`.
    recipe
        From `Restoration.recipe` or `load_recipe`.
    same_noise
        Use the noise that the recipe's run measured, instead of measuring it again on this image.
    workers, progress
        As in `despeckle`.

    Returns
    -------
    Restoration
        As from `restore`.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_despeckle as nd
    >>> scan = nd.add_noise(np.full((128, 128), 100.0), nd.Noise("gamma", 0.5), seed=0)
    >>> first = nd.restore(scan, "lee", radius=2)
    >>> np.array_equal(nd.replay(scan, first.recipe).denoised, first.denoised)
    True
    """
    recipe = as_recipe(recipe)
    if same_noise:
        recipe = replace(recipe, noise=recipe.noise or recipe.measured_noise)
    finished = _run(image, recipe, workers, progress)
    return make_restoration(finished.source, finished.denoised, finished.plan, finished.report)


def estimate_noise(
    image: Sliceable,
    *,
    region: Sliceable = None,
    model: str | None = None,
    mask: Sliceable = "auto",
    channel_axis: int | None = None,
    stack: str = "frames",
) -> Noise:
    """Measure the speckle: its model, its level and its grain. A `sigma` of zero means that there is none.

    Parameters
    ----------
    region
        A boolean array that marks uniform tissue, at least 16 pixels across. All variation in it counts
        as speckle, and `mask` is ignored.
    model
        Measure the level for this model instead of choosing one.
    image, mask, channel_axis, stack
        As in `despeckle`.

    Returns
    -------
    Noise
        It can be passed to `despeckle` as ``noise=``.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_despeckle as nd
    >>> scan = nd.add_noise(np.full((128, 128), 100.0), nd.Noise("gamma", 0.5), seed=0)
    >>> noise = nd.estimate_noise(scan)
    >>> noise.model, round(noise.sigma, 1)
    ('gamma', 0.5)
    """
    if model is not None:
        # Making a noise refuses an unknown model, and lists the known ones.
        Noise(model, 0)
    scan, recipe = open_scan(image, Recipe(mask=mask, channel_axis=channel_axis, stack=stack))
    request = request_for(recipe, NoiseRequest(model=model, in_uniform_region=region is not None))
    if region is not None:
        request = replace(request, mask=check_mask(region, "region"))
    noise = analyse(scan, request).noise
    assert noise is not None
    return noise


def estimate_gain(
    image: Sliceable,
    recipe: Recipe | None = None,
    *,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Gain:
    """Estimate how many decibels a recipe gains on a picture that has no clean version.

    The recipe is run on every other frame, or every other row, of the middle of the image. The frames or
    rows that it was not given then judge the result. That needs noise which they do not share.

    Parameters
    ----------
    recipe
        From `Restoration.recipe`, or a new `Recipe`. By default it is Auto, frame by frame.
    image, workers, progress
        As in `despeckle`.

    Returns
    -------
    Gain
        Its `decibels` are None where the estimate would not be valid, and its `note` says why.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_despeckle as nd
    >>> movie = np.random.default_rng(0).poisson(20, (40, 64, 64))
    >>> print(nd.estimate_gain(movie, nd.Recipe(stack="time")).decibels > 15)
    True
    """
    scan, recipe = open_scan(image, as_recipe(recipe or Recipe()))
    with start_runner(workers, progress) as runner:
        analysis = analyse(scan, request_for(recipe), runner)
        return held_out_gain(make_plan(analysis, recipe), scan, runner)


class _FinishedRun(NamedTuple):
    """A run on a whole image. Its arrays are lazy if the image is."""

    source: Sliceable
    denoised: Sliceable
    plan: Plan
    report: Report


def _run(image: Sliceable, recipe: Recipe, workers: int | None, progress: Progress | None) -> _FinishedRun:
    """Analyse an image, plan its run, and execute that plan."""
    scan, recipe = open_scan(image, recipe)
    source = pixels_of(scan)
    require_memory_for_result(source)
    with start_runner(workers, progress) as runner:
        analysis = analyse(scan, request_for(recipe), runner)
        plan = make_plan(analysis, recipe)
        if hasattr(source, "dask"):
            # Importing dask is slow, so only lazy images pay for it.
            from .lazy import execute_lazily

            lazy_result = execute_lazily(prepare(plan, scan, runner), source)
            return _FinishedRun(source, lazy_result, plan, Report(plan, source.dtype))
        pieces, report = execute(plan, scan, runner)
        denoised = np.empty(source.shape, np.float32)
        for place, piece in pieces:
            denoised[place] = piece.values
        runner.report(1.0)
    return _FinishedRun(source, denoised, plan, report)
