"""This module writes a result together with its recipe, and reads a recipe back from a file."""

import os
import warnings
from pathlib import Path
from typing import Any

from .._arrays import Sliceable, as_image
from .._files import as_printable_text
from ..io import Scan
from ..io.access import paths_of, pixels_of, provenance_of, revised
from ..io.blocks import blocks_of
from ..io.formats import read_group, write_blocks
from ..io.table import format_of
from ..pipeline.recipes.file import from_dict, read_recipe, to_dict
from ..pipeline.recipes.recipe import Recipe


def write(
    path: str | os.PathLike[str],
    data: Sliceable,
    *,
    like: Scan | None = None,
    recipe: Recipe | None = None,
    dtype: Any = None,
    overwrite: bool = False,
) -> None:
    """Write an array as .tif, .zarr, .nii, .nii.gz, .nrrd, .mha, .h5, .npy, .png, .mp4 or .dcm.

    The file appears whole or not at all.

    Parameters
    ----------
    path
        Its ending chooses the format.
    data
        An array, or a `Scan`. A dask array is computed a part at a time.
    like
        The scan that `data` was made from. It gives the axes, the calibration, the place in the
        patient or on the map, and the DICOM header. It is never overwritten.
    recipe
        Stored in the file, where `load_recipe` finds it.
    dtype
        Values are rounded and clipped to it. By default float32; for PNG, video and DICOM, which hold
        integers, the type of `like` or else of `data`.
    overwrite
        Replace a file that exists.

    Warns
    -----
    UserWarning
        If rounding changes the brightness, or a video's frame time is unknown.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_despeckle as nd
    >>> scan = nd.Scan(np.ones((32, 48)), spacing=(0.2, 0.1))
    >>> nd.write("brighter.tif", 2 * scan.data, like=scan)
    >>> nd.read("brighter.tif").spacing
    (0.2, 0.1)
    """
    if isinstance(data, Scan):
        like = like or data
        data = pixels_of(data)
    data = as_image(data)
    if not isinstance(like, Scan | None) or not isinstance(recipe, Recipe | None):
        raise TypeError(
            "like must be a Scan, as read returns, and recipe a Recipe, as in restore(...).recipe"
        )
    scan = like or Scan(data)
    if tuple(pixels_of(scan).shape) != tuple(data.shape):
        shapes = f"data has the shape {tuple(data.shape)} and like has {tuple(pixels_of(scan).shape)}"
        raise ValueError(f"{shapes}; describe other shapes with Scan(data, axes=..., spacing=...)")
    scan = revised(scan, origin={"recipe": to_dict(recipe)} if recipe else {})
    for warning in write_blocks(Path(path).expanduser(), scan, blocks_of(data), dtype, overwrite):
        warnings.warn(as_printable_text(f"{path}: {warning}"), UserWarning, stacklevel=2)


def load_recipe(path: str | os.PathLike[str]) -> Recipe:
    """Read a recipe from its JSON file, or from a result that carries one.

    Parameters
    ----------
    path
        A file that `save_recipe`, `write` or a batch has written.

    Returns
    -------
    Recipe
        Ready for `replay`.

    Examples
    --------
    >>> import numpy as np
    >>> nd.write("result.tif", np.ones((32, 48)), recipe=nd.Recipe("lee"))
    >>> nd.load_recipe("result.tif").method
    'lee'
    """
    path = Path(path).expanduser()
    if not format_of(path):
        return read_recipe(path)
    recipe = stored_recipe(read_group((path,), streaming=True))
    if not recipe:
        raise ValueError(f"{path} carries no recipe; choose a result of napari-despeckle, or a .json recipe")
    return recipe


def stored_recipe(result: Scan) -> Recipe | None:
    """Return the recipe that a result's file carries, or None if it has none."""
    stored = provenance_of(result).get("recipe")
    try:
        return from_dict(stored) if stored else None
    except ValueError as error:
        raise ValueError(f"{paths_of(result)[0]}: {error}") from None
