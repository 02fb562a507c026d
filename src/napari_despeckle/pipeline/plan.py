"""The second step of every run. It decides what will be done, from an analysis and a recipe."""

import math
from dataclasses import dataclass, replace

from ..analysis import Analysis, AnalysisRequest, NoiseRequest, Part, RepairRequest
from ..analysis.layout import Layout
from ..methods import Method, find_method
from ..methods.declaration import Options
from ..noise import Noise
from ..noise.resampling import Zoom
from ..stacks import uses_time
from .geometry.tiling import Tiling, make_tiling
from .geometry.whole_pieces import WholePieceTiling
from .recipes.recipe import VERSION, Recipe
from .recipes.revisions import steps_for
from .steps import Steps

#: A method that needs no noise is given this one, which it ignores.
_UNUSED_NOISE = Noise("additive", 1.0)


@dataclass(frozen=True)
class PartPlan:
    """A channel or pane that will be despeckled."""

    part: Part
    noise: Noise
    #: The factors by which the rows and the columns are shrunk before the method runs.
    zoom: Zoom


@dataclass(frozen=True)
class Plan:
    """What a run will do. It is only data, and holds no pixels of the scan."""

    analysis: Analysis
    #: The recipe with all that the analysis found filled in, as a result records it.
    recipe: Recipe
    method: Method
    options: Options
    #: What is done before and after the method, in the revision of the algorithm that the recipe names.
    steps: Steps
    #: The size of a pixel along each axis of a frame, over the smallest of those sizes.
    spacing: tuple[float, ...]
    #: The parts that will be despeckled. Those without noise are left out. At strength 0 there are none.
    parts: tuple[PartPlan, ...]
    tiling: Tiling
    #: Whether the method first runs on samples, to record the weights and steps that all tiles then repeat.
    needs_pilot_run: bool
    #: Whether blank scan lines are left out, so that they do not enter the model of a recording.
    skips_blank_lines: bool

    @property
    def layout(self) -> Layout:
        """Return the roles of the scan's axes."""
        return self.analysis.layout


def request_for(recipe: Recipe, noise: NoiseRequest | None = None) -> AnalysisRequest:
    """Say how a scan must be analysed for a recipe.

    If a `noise` request is given, it replaces the recipe's, and no faults of the detector are sought.
    """
    repair = RepairRequest()
    if noise is None:
        repair = RepairRequest(searches=True, repair=recipe.repair, dark=recipe.dark, flat=recipe.flat)
        options = find_method(recipe.method).options(**recipe.options)
        noise = NoiseRequest(
            stated=recipe.noise,
            needs_noise=_needs_noise(recipe, options),
            for_network=options.is_learned(),
            instrument=recipe.instrument,
            compare_noise=steps_for(recipe).compare_noise,
            recognise=steps_for(recipe).recognise,
        )
    return AnalysisRequest(recipe.mask, recipe.channel_axis, recipe.stack, recipe.axis_order, noise, repair)


def make_plan(analysis: Analysis, recipe: Recipe) -> Plan:
    """Plan a run. The analysis must answer ``request_for(recipe)``."""
    layout = analysis.layout
    steps = steps_for(recipe)
    method = find_method(recipe.method)
    if steps.method_function:
        method = replace(method, function=steps.method_function)
    options = method.options(**recipe.options)
    if options.mixes_channels() and recipe.stack != "frames":
        raise ValueError(
            f'share_channels works on each frame alone; use stack="frames", not "{recipe.stack}"'
        )

    parts = _plan_parts(analysis, recipe, options, steps)
    in_time = uses_time(recipe.stack)
    needs_pilot_run = (
        bool(parts) and layout.is_large and options.follows_a_sample() and steps.allows_pilot_run
    )
    models_recordings = bool(parts) and in_time and steps.fit_recording is not None
    # If the noise changes from frame to frame, each frame is measured again, so it cannot be tiled.
    # The roughness is zero unless the noise changes.
    measures_each_frame = not layout.is_large and any(part.noise.texture.roughness for part in parts)
    tiling = make_tiling(
        layout,
        in_time=in_time,
        is_local=(options.is_local() or needs_pilot_run) and not measures_each_frame,
        zoom=_largest_zoom(parts, options),
        stretch_values=steps.stretch_values if models_recordings else 0,
    )
    if any(repair.works_along_lines for repair in analysis.repairs.values()):
        tiling = WholePieceTiling.like(tiling)
    return Plan(
        analysis=analysis,
        recipe=_complete_recipe(recipe, analysis, options, steps),
        method=method,
        options=options,
        steps=steps,
        spacing=_relative_spacing(recipe.spacing, layout),
        parts=parts,
        tiling=tiling,
        needs_pilot_run=needs_pilot_run,
        skips_blank_lines=models_recordings and not analysis.splitter.is_screen,
    )


def _needs_noise(recipe: Recipe, options: Options) -> bool:
    """Say whether a run needs the noise. Comparing frames does, even if the method does not."""
    return options.needs_noise() or uses_time(recipe.stack)


def _plan_parts(analysis: Analysis, recipe: Recipe, options: Options, steps: Steps) -> tuple[PartPlan, ...]:
    """Choose the channels or panes to despeckle, and the resolution of each."""
    if recipe.strength == 0:
        return ()
    plans = []
    for part in analysis.parts:
        noise = part.measurement.noise
        has_noise = noise is not None and noise.sigma > 0
        if has_noise or not _needs_noise(recipe, options):
            noise = noise or _UNUSED_NOISE
            plans.append(
                PartPlan(part, noise, steps.choose_zoom(options, noise, part.measurement.recognition))
            )
    return tuple(plans)


def _largest_zoom(parts: tuple[PartPlan, ...], options: Options) -> tuple[int, int]:
    """Return the largest factors by which any part's rows and columns are shrunk, rounded up."""
    zooms = [part.zoom for part in parts]
    zooms += [options.coarsest_zoom(part.noise, part.part.measurement.recognition) for part in parts]
    rows = max((zoom[0] for zoom in zooms), default=1)
    columns = max((zoom[1] for zoom in zooms), default=1)
    return math.ceil(rows), math.ceil(columns)


def _complete_recipe(recipe: Recipe, analysis: Analysis, options: Options, steps: Steps) -> Recipe:
    """Record in a recipe what the analysis found and which weights are used, so that it can be replayed."""
    runs_a_network = options.is_learned() or request_for(recipe).noise.runs_a_network
    weights = steps.weights if runs_a_network else None
    instruments = analysis.instruments
    noise_was_measured = recipe.noise in (None, recipe.measured_noise)
    mended_faults = analysis.faults if recipe.repair else ()
    return replace(
        recipe,
        dark=analysis.dark,
        flat=analysis.flat,
        mended=tuple(dict.fromkeys(fault.kind for fault in mended_faults)),
        instrument=instruments[0] if len(instruments) == 1 else None,
        spacing=recipe.spacing or (1.0,) * len(analysis.layout.spatial_axes),
        measured_noise=analysis.noise if noise_was_measured else None,
        package_version=VERSION,
        weights=weights,
    )


def _relative_spacing(spacing: tuple[float, ...] | None, layout: Layout) -> tuple[float, ...]:
    """Check a recipe's spacing, and divide its pixel sizes within a frame by the smallest of them."""
    count = len(layout.spatial_axes)
    if spacing is not None and not count <= len(spacing) <= count + len(layout.leading_axes):
        raise ValueError(f"spacing needs {count} numbers, one for each spatial axis, not {spacing}")
    if spacing is None or count == 1:
        return (1.0,) * len(layout.frame_shape)
    pixel_sizes = spacing[-count:]
    return tuple(size / min(pixel_sizes) for size in pixel_sizes)
