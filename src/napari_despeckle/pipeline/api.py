"""The functions that users call."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from numbers import Integral
from typing import Any, cast

import numpy as np

from .._arrays import Array, Sliceable, as_image
from ..analysis.layout import Layout
from ..analysis.measuring import NoiseRequest
from ..io import Scan
from ..io.access import declared_by
from ..noise import Noise
from ..screen.declared import NOTHING_DECLARED, Declared
from ..solvers.engine.runner import ALONE, Runner, running
from .aligning import Alignment, aligned, shifts_of
from .analysis import analyse
from .geometry.axes import fitted
from .geometry.memory import require_memory_for_result
from .held_out import Gain, held_out_gain
from .plan import Plan
from .recipes.file import from_dict
from .recipes.recipe import Recipe, checked_mask
from .report import Report
from .restoration import Restoration, denoise, restoration

Progress = Callable[[float], object]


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
        Measured unless given: for each channel, and once for all frames unless it changes among them.
    strength
        1 suits the noise, more is smoother, and 0 changes nothing.
    mask
        ``"auto"`` finds the scan area, None is everything, or a boolean array in the shape of a frame
        or of the image. Outside it nothing changes, and nothing flows in.
    channel_axis
        The axis of colour or other channels, if there is one.
    stack
        What the axes before the last two are. ``"frames"``: separate pictures. ``"time"``: the last of
        them is time, and neighbouring frames help. ``"volume"``: the last of them is depth.
    spacing
        The size of a pixel along each spatial axis. Only the ratios matter.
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
    )
    _, denoised, _, report = _run(image, recipe, workers, progress)
    for alert in report.alerts:
        warnings.warn(alert, UserWarning, stacklevel=2)
    return denoised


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
    workers: int | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Restoration:
    """Like `despeckle`, with the residual, noise, recipe and convergence. Warnings are only listed.

    Parameters
    ----------
    image, method, instrument, noise, strength, mask, channel_axis, stack, spacing, workers, progress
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
    recipe = _as_recipe(recipe)
    if same_noise:
        recipe = replace(recipe, noise=recipe.noise or recipe.measured_noise)
    return restoration(*_run(image, recipe, workers, progress))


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
        Noise(model, 0)
    image, recipe, declared = _opened(image, Recipe(mask=mask, channel_axis=channel_axis, stack=stack))
    layout = Layout.of(image.shape, recipe.channel_axis, stack, recipe.axis_order)
    name, where = ("mask", recipe.mask) if region is None else ("region", checked_mask(region, "region"))
    if where is not None and not isinstance(where, str):
        where = layout.aligned(where, name)
    question = NoiseRequest(model=model, uniform=region is not None)
    noise = analyse(image, layout, where, question, ALONE, declared).noise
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
    with _planned(image, _as_recipe(recipe or Recipe()), workers, progress) as (image, plan, runner):
        return held_out_gain(image, plan, runner)


def align(
    image: Sliceable,
    shifts: Array | None = None,
    *,
    stack: str = "time",
    channel_axis: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Alignment:
    """Find how the frames of a recording drift and shake, or how the slices of a volume jump, and undo that.

    Parameters
    ----------
    shifts
        Undo these instead of finding them, as when a result is to follow its source.
    stack
        ``"time"`` moves each frame to their usual place, to a fraction of a pixel. Despeckle first, since
        that changes the noise. ``"volume"`` moves slices by whole pixels and keeps the specimen's slope.
        Despeckle afterwards, since slices then help one another more.
    image, channel_axis, workers, progress
        As in `despeckle`. All channels move as the first one does.

    Returns
    -------
    Alignment
        The aligned `data`, which are lazy if the image is, and the `shifts`.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_despeckle as nd
    >>> rng = np.random.default_rng(0)
    >>> field = np.kron(rng.uniform(10, 90, (16, 16)), np.ones((4, 4)))
    >>> movie = rng.poisson([np.roll(field, step, axis=1) for step in (-2, -1, 0, 1, 2)])
    >>> nd.align(movie).shifts[:, 1].round().astype(int).tolist()
    [-2, -1, 0, 1, 2]
    """
    if stack not in ("time", "volume"):
        raise ValueError(f'stack must be "time" or "volume", not {stack!r}')
    recipe = Recipe(stack=stack, channel_axis=channel_axis)
    if shifts is None:
        with _planned(image, recipe, workers, progress) as planned:
            shifts = shifts_of(*planned)
    image, recipe, _ = _opened(image, recipe)
    require_memory_for_result(image)
    layout, shifts = (
        Layout.of(image.shape, recipe.channel_axis, stack, recipe.axis_order),
        np.array(shifts, float),
    )
    return Alignment(aligned(image, layout, shifts), shifts)


def _as_recipe(recipe: Recipe | Mapping[str, Any]) -> Recipe:
    if not isinstance(recipe, Recipe | Mapping):
        raise TypeError(f"recipe must be a Recipe, not {recipe!r}; read a file with load_recipe(path)")
    return recipe if isinstance(recipe, Recipe) else from_dict(dict(recipe))


def _opened(image: Sliceable, recipe: Recipe) -> tuple[Sliceable, Recipe, Declared]:
    if isinstance(image, Scan):
        return as_image(image.data), fitted(recipe, image), declared_by(image)
    return as_image(image), recipe, NOTHING_DECLARED


@contextmanager
def _planned(
    image: Sliceable, recipe: Recipe, workers: int | None, progress: Progress | None
) -> Iterator[tuple[Sliceable, Plan, Runner]]:
    if workers is not None and not (isinstance(workers, Integral) and workers >= 1):
        raise ValueError(f"workers must be a whole number from 1 up, or None for all cores, not {workers!r}")
    if progress is not None and not callable(progress):
        raise TypeError(f"progress must be a function of the share done, or None, not {progress!r}")
    image, recipe, declared = _opened(image, recipe)
    with running(workers, progress) as runner:
        runner.report(0.0)
        yield image, Plan(image, recipe, runner=runner, declared=declared), runner


def _run(
    image: Sliceable, recipe: Recipe, workers: int | None, progress: Progress | None
) -> tuple[Sliceable, Sliceable, Plan, Report]:
    require_memory_for_result(_opened(image, recipe)[0])
    with _planned(image, recipe, workers, progress) as (image, plan, runner):
        denoised, report = denoise(image, plan, runner)
    return image, denoised, plan, report
