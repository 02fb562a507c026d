"""This module finds the scan area without despeckling anything."""

from dataclasses import replace

import numpy as np

from .._arrays import Array, Box, relative_box
from ..analysis import NoiseRequest, analyse
from ..io import Scan
from ..io.access import pixels_of
from ..pipeline.geometry.tiling import make_tiling
from ..pipeline.plan import request_for
from ..pipeline.recipes.recipe import Recipe
from ..solvers.engine.runner import Runner


def scan_area(scan: Scan, recipe: Recipe, box: Box, runner: Runner) -> Array:
    """Return an array for a box of a scan that is one where a run finds the scan area, and zero elsewhere.

    Only the recipe's axes are used. Any channel axis of the array has a length of one.
    """
    request = replace(request_for(recipe, NoiseRequest(needs_noise=False)), mask="auto")
    analysis = analyse(scan, request, runner.quiet(0))
    area = np.zeros(analysis.layout.grey_shape(box), np.uint8)
    pieces = make_tiling(analysis.layout).pieces(box)
    for number, piece in enumerate(pieces):
        runner.report(number / len(pieces))
        split = analysis.split(np.asarray(pixels_of(scan)[piece.outer]), piece.outer)
        area[relative_box(piece.inner, box)] = split.inside[piece.core]
    return area
