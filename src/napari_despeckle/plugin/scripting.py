"""The scripts that "Copy as Python" writes import this module, so its names are public."""

from typing import Any

from ..io import Scan
from ..io.access import revised
from .canvas.view import View


def scan_of(viewer: Any, name: str) -> Scan:
    """Return the pixels of the layer of this name at full resolution.

    The scan carries what the layer's file says: its instrument, its no-data value and its regions.
    """
    view = View.from_layer(viewer, viewer.layers[name])
    # The script's recipe says which axes are time and depth, so only the channels are named here.
    letters = ["Q"] * len(view.image.shape)
    if view.channel_axis is not None:
        letters[view.channel_axis] = "S" if view.rgb else "C"
    unnamed_axes = [axis for axis, letter in enumerate(letters) if letter == "Q"]
    letters[unnamed_axes[-2]] = "Y"
    letters[unnamed_axes[-1]] = "X"
    return revised(Scan(view.image, axes="".join(letters)), declared=view.declared)
