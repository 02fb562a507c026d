"""What the scripts from "Copy as Python" import."""

from typing import Any

from ..io import Scan
from ..io.access import revised
from .canvas.view import View


def scan_of(viewer: Any, name: str) -> Scan:
    """A layer's pixels at full resolution, with what its file says: instrument, no-data value and regions."""
    view = View.of(viewer, viewer.layers[name])
    axes = list("Q" * len(view.image.shape))
    if view.channel_axis is not None:
        axes[view.channel_axis] = "S" if view.rgb else "C"
    rows, columns = [axis for axis, letter in enumerate(axes) if letter == "Q"][-2:]
    axes[rows], axes[columns] = "YX"
    return revised(Scan(view.image, axes="".join(axes)), declared=view.declared)
