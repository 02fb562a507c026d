"""Leica's LIF files are read through liffile. Each image in a file is a series."""

from pathlib import Path
from typing import Any

import liffile
import numpy as np

from ..._arrays import Array
from ..blocks import FrameArray
from ..calibration import Steps, calibration_from_units
from ..details import Channel, Contents, Details
from ..guards import CUT_SHORT, check_memory, check_size
from ..scan import Scan

#: The path in an image's XML to the description of its dimensions and channels.
_DESCRIPTION = "./Data/Image/ImageDescription"
#: The name of each dimension that has a step, by its id in the XML.
_DIMENSION_NAMES = {"1": "X", "2": "Y", "3": "Z", "4": "T"}
#: The colour of a channel, by the name of its lookup table.
_COLOURS = {
    "red": "#ff0000",
    "green": "#00ff00",
    "blue": "#0000ff",
    "cyan": "#00ffff",
    "magenta": "#ff00ff",
    "yellow": "#ffff00",
    "gray": "#ffffff",
}


class _LifFrames(FrameArray):
    """The frames of one image of a LIF file, which stay on disk until they are needed."""

    kind = "Leica LIF"

    def __init__(self, path: Path, image: Any, series: int) -> None:
        """Describe the frames of liffile's `image`, which has the number `series` in its file."""
        frames = image.frames
        self._series = series
        #: liffile's names of the dimensions that count frames.
        self.leading_names = [name for name in image.sizes if name not in frames.frame_dims]
        leading_shape = [image.sizes[name] for name in self.leading_names]
        super().__init__(path, (*leading_shape, *frames.frame_shape), image.dtype, len(leading_shape))
        check_memory(check_size(frames.frame_shape, self.dtype))

    def _frame(self, index: int) -> Array:
        """Read the frame at a flat index of the leading axes."""
        if self._handle is None:
            self._handle = self._keep_open(liffile.LifFile(self.path)).images[self._series]
        indices = np.unravel_index(index, self.shape[: self._leading])
        index_by_name = {name: int(number) for name, number in zip(self.leading_names, indices, strict=True)}
        return self._handle.frame(**index_by_name)


def contents(path: Path) -> Contents:
    """Count the images of a LIF file."""
    with liffile.LifFile(path) as file:
        return Contents(len(file.images))


def read(path: Path, series: int) -> Scan:
    """Read the image of a LIF file that has the number `series`."""
    with liffile.LifFile(path) as file:
        if not len(file.images):
            raise ValueError("it holds no picture")
        image = file.images[series]
        if image.is_flim or image.ndim < 2:
            raise ValueError(
                f"its series {series} is no picture, but a line or lifetime data; export it from LAS X"
            )
        _require_all_pixels(path, image)
        pixels = _LifFrames(path, image, series)
        letters = _axis_letters([*pixels.leading_names, *image.frames.frame_dims])
        steps = _read_steps(image, letters)
        channels = () if "S" in letters else _read_channels(image)
        details = Details(title=image.name, unit="µm", channels=channels)
    return Scan(pixels, _details=details, **calibration_from_units("".join(letters.values()), steps))


def _require_all_pixels(path: Path, image: Any) -> None:
    """Raise a ValueError unless the file holds as many bytes of pixels as an image's description claims."""
    byte_count = check_size(image.shape, image.dtype, path)
    try:
        block = image.memory_block
    except (KeyError, IndexError, ValueError):
        raise ValueError(CUT_SHORT) from None
    if block.size < byte_count or block.offset + block.size > path.stat().st_size:
        raise ValueError(CUT_SHORT)


def _axis_letters(names: list[str]) -> dict[str, str]:
    """Return our letter for each of liffile's dimensions, in their order.

    The picture is what was scanned fastest. So in an XZ scan its rows are depth, and Y counts the slices.
    S is the axis of a colour's samples, and Q stands for any axis of unknown meaning.
    """
    *_, row_name, column_name = [name for name in names if name != "S"]
    letters = {}
    for name in names:
        if name == row_name:
            letters[name] = "Y"
        elif name == column_name:
            letters[name] = "X"
        elif name == "Y" and row_name == "Z":
            letters[name] = "Z"
        elif name in ("T", "Z", "C", "S"):
            letters[name] = name
        else:
            letters[name] = "Q"
    return letters


def _read_steps(image: Any, letters: dict[str, str]) -> Steps:
    """Return the step and its unit for each axis of an image. `letters` is as `_axis_letters` returns it."""
    steps: Steps = {}
    for dimension in image.xml_element.iterfind(f"{_DESCRIPTION}/Dimensions/DimensionDescription"):
        name = _DIMENSION_NAMES.get(dimension.get("DimID"))
        if name in letters:
            # The length runs from the centre of the first element to that of the last.
            step_count = max(int(dimension.get("NumberOfElements")) - 1, 1)
            step = abs(float(dimension.get("Length"))) / step_count
            steps[letters[name]] = step, dimension.get("Unit")
    return steps


def _read_channels(image: Any) -> tuple[Channel, ...]:
    """Return the colour of each of an image's channels."""
    descriptions = image.xml_element.iterfind(f"{_DESCRIPTION}/Channels/ChannelDescription")
    table_names = [description.get("LUTName", "").lower() for description in descriptions]
    return tuple(Channel(colour=_COLOURS.get(name, "")) for name in table_names)
