"""Recognition of stacks that store their frames along the last axis, in files that do not name their axes.

Programs that follow MATLAB store 20 frames of 96 × 96 pixels in the shape (96, 96, 20). Read in the usual
order, that would be 96 frames of 96 × 20 pixels.
"""

from dataclasses import replace

import numpy as np

from .._arrays import Array
from .axes import AXES_ADVICE, rename_axes
from .scan import Scan

#: The shape raises doubt if the first two axes are both at least this many times as long as the last one.
_SUSPICIOUS_RATIO = 2
#: The fewest rows and columns that the first two axes must have, to be taken for a picture.
_SMALLEST_SIDE = 32
#: The most values along each axis that are sampled, around the array's centre.
_SAMPLE_SIDE = 64
#: The pixels settle the doubt if one reading shows this many times the structure of the other.
_CLEAR_RATIO = 4


def check_frames_last(scan: Scan) -> Scan:
    """Return a scan with a warning that asks for its axes, if its shape suggests that its frames come last.

    If the pixels clearly show a steady scene in the first two axes, these become its rows and columns.
    If they clearly show one in the last two, or the file names its axes, the scan is returned unchanged.
    """
    shape = tuple(scan._pixels.shape)
    if not _is_in_doubt(scan):
        return scan
    if len(shape) == 3:
        sample = _central_sample(scan)
        scene_in_first_axes = _steady_structure(sample, frame_axis=2)
        scene_in_last_axes = _steady_structure(sample, frame_axis=0)
        if scene_in_last_axes > _CLEAR_RATIO * scene_in_first_axes:
            return scan
        if scene_in_first_axes > _CLEAR_RATIO * scene_in_last_axes:
            rows, columns, frames = shape
            warning = (
                f"It does not name its axes, and was read as {frames} frames of {rows} × {columns} pixels "
                f"with the frames last (YXQ), as its pixels suggest. {AXES_ADVICE}."
            )
            return _add_warning(rename_axes(scan, "YXQ"), warning)
    warning = (
        f"It does not name its axes. Its shape {shape} was read as {scan.axes}, but its rows and columns "
        f"may come first, as in YXT. {AXES_ADVICE}."
    )
    return _add_warning(scan, warning)


def _is_in_doubt(scan: Scan) -> bool:
    """Say whether a stack's axes are only a guess, and its first two look more like a picture's."""
    shape = scan._pixels.shape
    is_guessed = len(shape) > 2 and scan.axes == "YX".rjust(len(shape), "Q") and not scan.spacing
    if not is_guessed or scan._declared.despeckled:
        return False
    return min(shape[:2]) >= max(_SUSPICIOUS_RATIO * max(shape[2:]), _SMALLEST_SIDE)


def _add_warning(scan: Scan, warning: str) -> Scan:
    """Return a copy of a scan with one more of the reader's warnings."""
    return replace(scan, _details=replace(scan._details, warnings=(*scan._details.warnings, warning)))


def _central_sample(scan: Scan) -> Array:
    """Return the block at the centre of an array as real, finite numbers."""
    box = []
    for size in scan._pixels.shape:
        start = max(size - _SAMPLE_SIDE, 0) // 2
        box.append(slice(start, start + _SAMPLE_SIDE))
    block = np.asarray(scan._pixels[tuple(box)])
    if block.dtype.kind == "c":
        block = np.abs(block)
    largest = float(np.finfo(np.float32).max)
    return np.nan_to_num(block.astype(float), posinf=0, neginf=0).clip(-largest, largest)


def _steady_structure(block: Array, frame_axis: int) -> float:
    """Return how strongly a scene persists along one of a block's three axes. Pure noise gives about 1.

    This is the variance of the mean frame, over what the changes between the frames would explain. The
    means of rows and of columns are removed first, since stripes fit either reading of the axes.
    """
    frames = np.moveaxis(block, frame_axis, 0)
    frames = frames - frames.mean(axis=1, keepdims=True)
    frames = frames - frames.mean(axis=2, keepdims=True)
    scene = frames.mean(axis=0)
    variance_by_chance = (frames - scene).var() / max(len(frames) - 1, 1)
    if not scene.any():
        return 1.0
    if not variance_by_chance:
        return np.inf
    return max(float(scene.var() / variance_by_chance), 1.0)
