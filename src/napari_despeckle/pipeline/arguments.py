"""Checks the arguments that the public functions share, and turns them into what the pipeline takes."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from numbers import Integral
from typing import Any

from .._arrays import Sliceable, as_image
from ..io import Scan
from ..io.access import revised
from ..solvers.engine.runner import Runner, open_runner
from .geometry.axes import fit_to_scan
from .recipes.file import from_dict
from .recipes.recipe import Recipe

#: A function that is called with the share of the work that is done, and that may cancel the run by raising.
Progress = Callable[[float], object]


def as_recipe(recipe: Recipe | Mapping[str, Any]) -> Recipe:
    """Accept a recipe, or the plain form of one that a result layer holds in its metadata."""
    if isinstance(recipe, Recipe):
        return recipe
    if isinstance(recipe, Mapping):
        return from_dict(dict(recipe))
    raise TypeError(f"recipe must be a Recipe, not {recipe!r}; read a file with load_recipe(path)")


def open_scan(image: Sliceable, recipe: Recipe) -> tuple[Scan, Recipe]:
    """Return an image as a scan, with the recipe that suits its axes.

    A `Scan` knows its axes, so the recipe is fitted to them. For a plain array, the recipe is left as it is.
    """
    if isinstance(image, Scan):
        return revised(image, pixels=as_image(image.data)), fit_to_scan(recipe, image)
    return Scan(as_image(image)), recipe


@contextmanager
def start_runner(workers: int | None, progress: Progress | None) -> Iterator[Runner]:
    """Check `workers` and `progress`, and provide a runner whose threads end with the block."""
    if workers is not None and not (isinstance(workers, Integral) and workers >= 1):
        raise ValueError(f"workers must be a whole number from 1 up, or None for all cores, not {workers!r}")
    if progress is not None and not callable(progress):
        raise TypeError(f"progress must be a function of the share done, or None, not {progress!r}")
    with open_runner(workers, progress) as runner:
        runner.report(0.0)
        yield runner
