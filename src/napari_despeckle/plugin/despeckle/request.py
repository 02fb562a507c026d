"""A request is a snapshot of the Despeckle panel's fields for one layer, which is safe to use in a job."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from ..._arrays import Box, Sliceable
from ...analysis.layout import Layout
from ...io import Scan
from ...io.access import revised
from ...noise import Noise
from ...pipeline.api import estimate_noise
from ...pipeline.recipes.recipe import Recipe
from ...workflows.frames import picture_in, with_all_channels
from ..canvas.regions import Drawing, Overlay
from ..canvas.view import View

#: A slow function that returns a recipe with further settings.
CompleteRecipe = Callable[[Recipe], Recipe]


@dataclass(frozen=True)
class Request:
    """What the user asks to be done with one layer."""

    #: The layer.
    view: View
    #: The recipe for the layer's axes. It still lacks the scan area and the noise that are named below.
    draft: Recipe
    #: The box of the current frame if only that is wanted, or None for all of the layer.
    box: Box | None
    #: The Labels layer that marks the scan area, if one is chosen.
    scan_area: Overlay | None
    #: The region in which the noise is to be measured, if that is asked for.
    noise_region: Drawing | None
    #: Adds the settings that suit the layer, if the fields do not show them yet.
    complete: CompleteRecipe | None = None

    def make_recipe(self) -> Recipe:
        """Lay the scan area on the layer and measure the noise in the region. That is slow work for a job."""
        recipe = self.draft if self.complete is None else self.complete(self.draft)
        if self.scan_area is not None:
            recipe = replace(recipe, mask=_mask_on_layer(self.scan_area, self.view))
        if self.noise_region is not None:
            recipe = replace(recipe, noise=_measure_noise_in(self.noise_region, self.view))
        return recipe


def _mask_on_layer(scan_area: Overlay, view: View) -> Sliceable:
    """Return a Labels layer as a mask with few axes, so that a saved recipe suits loops of any length."""
    mask = scan_area.on_grid_of(view)
    if view.channel_axis is not None and not view.rgb:
        mask = mask.any(axis=view.channel_axis)
    while mask.ndim > 2 and len(mask) == 1 and not view.is_rolled:
        mask = mask[0]
    return mask


def _measure_noise_in(drawing: Drawing, view: View) -> Noise:
    """Measure the noise of each channel in a drawn region of the frame on screen."""
    cropped = drawing.crop_view(view)
    region = drawing.regions(cropped).uniform
    if region is None:
        raise ValueError(f"{drawing.name} holds only lines; draw a rectangle of uniform speckle")
    axes = view.fit_recipe(Recipe())
    layout = Layout.from_shape(view.image.shape, axes.channel_axis, "frames", axes.axis_order)
    picture = picture_in(view.image, layout, with_all_channels(cropped.box, layout))
    # The regions of a scanner's screen are counted in whole frames, so they do not apply to the crop.
    scan = revised(Scan(picture, axes="YXC"), declared=replace(view.declared, regions=()))
    return estimate_noise(scan, region=region)
