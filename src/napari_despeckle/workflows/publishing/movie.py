"""The movie shows each frame of the source beside that of the results, at the source's rate."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from ..._arrays import Array
from ...io import Scan
from ...io.access import details_of, revised
from ...io.blocks import Blocks
from ...io.details import Details
from ...io.formats import write_blocks
from ...solvers.engine.runner import Runner
from ..drawing import publication_style
from .marks import LINE_HEIGHT, SCALE_BAR_ROOM, draw_regions, draw_scale_bar, wrap_text, write_names
from .plate import Plate, choose_residual_limits, rgb_rows

#: A picture with fewer columns is enlarged a whole number of times, so that its text can be read.
_NARROWEST = 320
#: The movie has at most about this many pixels a side, because players refuse a much larger video.
_LARGEST = 3840
#: Text is as large as if each picture were this many points wide.
_PICTURE_POINTS = 160
#: The gap between two pictures, in pixels.
_GAP = 4


class _Overlay(NamedTuple):
    """What is the same in every frame of the movie."""

    #: The titles, the regions and the scale bar, on a transparent image of the movie's size.
    marks: Image.Image
    #: The left and the top of each picture in the movie, row by row.
    corners: list[tuple[int, int]]


def write_movie(
    path: Path, plate: Plate, residuals: bool, overwrite: bool, runner: Runner
) -> tuple[str, ...]:
    """Write the loop of a plate as a video, and return any warnings from writing it."""
    if len(plate.loop) < 2:
        raise ValueError(f"{path} would be a movie of one frame; write a figure, such as a .png")
    residual_limits = choose_residual_limits(plate.pictures(plate.box)) if residuals else None
    titles = [list(plate.images)]
    if residual_limits:
        titles.append([f"Source − {title} (±{residual_limits[1]:.3g})" for title in titles[0][1:]])
    height, width = _picture_size(plate, len(titles))
    overlay = _draw_overlay(plate, titles, height, width)
    source_rows = _nearest_indices(plate.visible.shape[0], height)
    source_columns = _nearest_indices(plate.visible.shape[1], width)
    frame_shape = (overlay.marks.height, overlay.marks.width, 3)
    whole_frame = tuple(slice(0, size) for size in frame_shape)

    def draw_frames() -> Blocks:
        """Yield each frame of the movie, with its box."""
        for number, box in enumerate(plate.loop):
            runner.report(number / len(plate.loop))
            frame = Image.new("RGB", overlay.marks.size)
            rgbs = [rgb for row in rgb_rows(plate, plate.pictures(box), residual_limits) for rgb in row]
            for corner, rgb in zip(overlay.corners, rgbs, strict=True):
                frame.paste(Image.fromarray(rgb[source_rows][:, source_columns]), corner)
            frame.paste(overlay.marks, mask=overlay.marks)
            yield (slice(number, number + 1), *whole_frame), np.asarray(frame)[None]

    # The writer takes only the shape and the timing from this scan.
    blank = np.broadcast_to(np.uint8(0), (len(plate.loop), *frame_shape))
    movie = Scan(blank, axes="TYXS", frame_time=plate.scan.frame_time)
    movie = revised(movie, details=Details(times=details_of(plate.scan).times))
    return write_blocks(path, movie, draw_frames(), blank.dtype, overwrite)


def _nearest_indices(old_length: int, new_length: int) -> Array:
    """Return the index of the nearest old pixel for each pixel of an axis that is resized."""
    return ((np.arange(new_length) + 0.5) * old_length / new_length).astype(int)


def _picture_size(plate: Plate, row_count: int) -> tuple[int, int]:
    """Return one picture's height and width in the movie's square pixels. Players expect even sides."""
    height = plate.visible.shape[0] * max(plate.aspect, 1)
    width = plate.visible.shape[1] * max(1 / plate.aspect, 1)
    zoom = min(
        math.ceil(_NARROWEST / width), _LARGEST / height / row_count, _LARGEST / width / len(plate.images)
    )
    return _round_up_to_even(zoom * height), _round_up_to_even(zoom * width)


def _round_up_to_even(length: float) -> int:
    """Return the smallest even number that is at least `length`."""
    return 2 * math.ceil(length / 2)


def _draw_overlay(plate: Plate, titles: list[list[str]], height: int, width: int) -> _Overlay:
    """Lay out rows of pictures of this size, and draw their titles, the regions and the scale bar."""
    column_count = len(plate.images)
    titles = [[wrap_text(title, _PICTURE_POINTS) for title in row] for row in titles]
    line_count = 1 + max(title.count("\n") for row in titles for title in row)
    pixels_per_point = width / _PICTURE_POINTS
    heading = _round_up_to_even((line_count * LINE_HEIGHT + 4) * pixels_per_point)
    footer = _round_up_to_even(SCALE_BAR_ROOM * pixels_per_point) if plate.pixel_mm else 0
    movie_size = np.array([column_count * (width + _GAP) - _GAP, len(titles) * (heading + height) + footer])
    dpi = 72 * pixels_per_point
    rows, columns = plate.visible.shape
    corners = []
    with publication_style(plate.names):
        # The canvas rounds its size down, so it is given a trace more.
        canvas = FigureCanvasAgg(Figure((movie_size + 1e-3) / dpi, dpi, facecolor="none"))
        for row, row_titles in enumerate(titles):
            # The source has no residual, so the second row starts one column later.
            for column, title in enumerate(row_titles, start=column_count - len(row_titles)):
                left = column * (width + _GAP)
                top = row * (heading + height) + heading
                corners.append((left, top))
                bottom = movie_size[1] - top - height
                axes = canvas.figure.add_axes(
                    np.divide((left, bottom, width, height), np.tile(movie_size, 2))
                )
                axes.set(xlim=(-0.5, columns - 0.5), ylim=(rows - 0.5, -0.5))
                axes.set_axis_off()
                axes.set_title(title, color="white")
                if row == 0:
                    draw_regions(axes, plate.rois)
                if row == column == 0:
                    write_names(axes, plate.rois, _PICTURE_POINTS, height / pixels_per_point)
        draw_scale_bar(canvas.figure.axes[-1], plate.pixel_mm, "white")
        canvas.draw()
    return _Overlay(Image.fromarray(np.array(canvas.buffer_rgba())), corners)
