"""Remove speckle and shot noise from ultrasound, OCT, radar and fluorescence microscopy."""

from . import metrics
from .io import Scan, read
from .io.fiji import load_regions, save_regions
from .io.rois import Roi
from .noise import Noise, add_noise
from .pipeline.aligning import align
from .pipeline.api import despeckle, estimate_gain, estimate_noise, replay, restore
from .pipeline.recipes.file import save_recipe
from .pipeline.recipes.recipe import VERSION as __version__
from .pipeline.recipes.recipe import Recipe
from .pipeline.restoration import Restoration
from .workflows.describing import describe
from .workflows.publishing import save_figure
from .workflows.results import load_recipe, write
from .workflows.spots import Recovery, recovery

__all__ = [
    "Noise",
    "Recipe",
    "Recovery",
    "Restoration",
    "Roi",
    "Scan",
    "__version__",
    "add_noise",
    "align",
    "describe",
    "despeckle",
    "estimate_gain",
    "estimate_noise",
    "load_recipe",
    "load_regions",
    "metrics",
    "read",
    "recovery",
    "replay",
    "restore",
    "save_figure",
    "save_recipe",
    "save_regions",
    "write",
]
