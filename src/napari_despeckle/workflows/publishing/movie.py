"""The movie: each frame of the source beside that of the results, at the source's rate."""

import math
from pathlib import Path

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ..._arrays import Array
from ...io import Scan
from ...io.access import details_of, revised, steps_of
from ...io.details import Details
from ...io.formats import write_parts
from ...io.parts import Parts
from ...solvers.engine.runner import Runner
from .marks import LINE, outline, scale_bar, styled, wrapped
from .plate import Plate, residual_limits, rows_of

#: In pixels. A narrower picture is enlarged a whole number of times, so that its text can be read.
_NARROWEST = 320
#: Players refuse a much larger video.
_LARGEST = 3840
#: Text is as large as if each picture were this many points wide.
_POINTS = 160
_GAP = 4


def write_movie(
    path: Path, plate: Plate, residuals: bool, overwrite: bool, runner: Runner
) -> tuple[str, ...]:
    """Returns warnings, as `write_parts` does."""
    if len(plate.loop) < 2:
        raise ValueError(f"{path} would be a movie of one frame; write a figure, such as a .png")
    reach = residual_limits(plate.pictures(plate.box)) if residuals else None
    size = _size_of(plate, 1 + residuals)
    titles = [list(plate.images)]
    if reach:
        titles.append([f"Source − {title} (±{reach[1]:.3g})" for title in titles[0][1:]])
    marks, corners = _marks(plate, titles, size)
    rows, columns = (
        ((np.arange(new) + 0.5) * old / new).astype(int)
        for old, new in zip(plate.shown.shape, size, strict=True)
    )
    shape = len(plate.loop), marks.height, marks.width, 3

    def parts() -> Parts:
        for number, box in enumerate(plate.loop):
            runner.report(number / len(plate.loop))
            sheet = Image.new("RGB", marks.size)
            rgbs = (rgb for row in rows_of(plate, plate.pictures(box), reach) for rgb in row)
            for corner, rgb in zip(corners, rgbs, strict=True):
                sheet.paste(Image.fromarray(rgb[rows][:, columns]), corner)
            sheet.paste(marks, mask=marks)
            yield (slice(number, number + 1), *(slice(0, n) for n in shape[1:])), np.asarray(sheet)[None]

    blank, details = np.broadcast_to(np.uint8(0), shape), Details(times=details_of(plate.scan).times)
    movie = revised(Scan(blank, axes="TYXS", frame_time=plate.scan.frame_time), details=details)
    return write_parts(path, movie, parts(), blank.dtype, overwrite)


def _size_of(plate: Plate, rows: int) -> Array:
    """Of one picture on screen, where pixels are square. The sides are even, as players expect."""
    size = np.multiply(plate.shown.shape, (max(plate.aspect, 1), max(1 / plate.aspect, 1)))
    zoom = min(math.ceil(_NARROWEST / size[1]), *(_LARGEST / size / (rows, len(plate.images))))
    return 2 * np.ceil(zoom * size / 2).astype(int)


def _marks(plate: Plate, titles: list[list[str]], size: Array) -> tuple[Image.Image, list[tuple[int, int]]]:
    """The text and the outlines on a transparent sheet, and each picture's left and top on it."""
    (height, width), count = size.tolist(), len(plate.images)
    titles = [[wrapped(title, _POINTS) for title in row] for row in titles]
    lines = 1 + max(title.count("\n") for row in titles for title in row)
    heading = 2 * math.ceil((lines * LINE + 4) * width / _POINTS / 2)
    whole, dpi = (
        np.array([count * (width + _GAP) - _GAP, len(titles) * (heading + height)]),
        72 * width / _POINTS,
    )
    corners = []
    with styled():
        # The canvas rounds its size down.
        canvas = FigureCanvasAgg(Figure((whole + 1e-3) / dpi, dpi, facecolor="none"))
        for row, own in enumerate(titles):
            for column, title in enumerate(own, count - len(own)):
                left, top = column * (width + _GAP), row * (heading + height) + heading
                corners.append((left, top))
                axes = canvas.figure.add_axes(
                    np.divide((left, whole[1] - top - height, width, height), np.tile(whole, 2))
                )
                axes.set(xlim=(-0.5, plate.shown.shape[1] - 0.5), ylim=(plate.shown.shape[0] - 0.5, -0.5))
                axes.set_axis_off()
                axes.set_title(title, color="white")
                if not row:
                    outline(axes, plate.rois, named=not column)
        scale_bar(canvas.figure.axes[count - 1], steps_of(plate.scan).get("X"))
        canvas.draw()
    return Image.fromarray(np.array(canvas.buffer_rgba())), corners
