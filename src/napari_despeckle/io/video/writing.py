"""A loop is written as H.264 of high quality. That is lossy, so it is for showing and not for measuring."""

import math
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

import av
import numpy as np

from ..._arrays import Array
from ..blocks import Blocks, whole_frames
from ..label import KEY, label_of
from ..scan import Scan
from .track import make_format_converter, require_pyav

#: The frames a second of a video whose frame time is unknown.
_USUAL_RATE = 25
#: The largest denominator of a frame rate. It keeps NTSC's 30000/1001 exact.
_RATE_DENOMINATOR = 1001
#: The unit in seconds of the time stamps of uneven frames.
_TICK = Fraction(1, 90_000)
#: PyAV's name of each colour matrix, by its code in ITU-T H.273. No other matrix is written.
_COLOUR_MATRICES = {
    1: "itu709",
    2: "default",
    4: "fcc",
    5: "itu601",
    6: "itu601",
    7: "smpte240m",
    9: "bt2020",
}
#: The code in ITU-T H.273 for a matrix that is not specified.
_UNSPECIFIED_MATRIX = 2


def extra_dtypes(scan: Scan) -> tuple[str, ...]:
    """Return the types besides uint8 that can be written: uint16, if the scan was read from video.

    Video of more than 8 bits is read into all 16. A camera's counts do not fill those, and would look black.
    """
    return ("uint16",) if "video" in scan._details.kept else ()


def writing_warnings(scan: Scan) -> tuple[str, ...]:
    """Return a warning if the video of a scan will have a frame rate that is made up."""
    frame_count = math.prod(scan._pixels.shape[: scan.axes.index("Y")])
    if scan.frame_time or frame_count == 1:
        return ()
    return (
        f"The frame time is unknown, so the video plays at {_USUAL_RATE} frames a second. "
        "Do not measure times in it.",
    )


def write(path: Path, scan: Scan, dtype: Any, blocks: Blocks) -> None:
    """Write an MP4 file, of 10 bits if `dtype` has more than 8. The frames are encoded as they come."""
    require_pyav()
    is_deep = dtype.itemsize > 1
    uneven_times = scan._details.times
    colour_tags = scan._details.kept.get("video", {})
    if colour_tags.get("colorspace") not in _COLOUR_MATRICES:
        colour_tags = {}
    axes_of_a_frame = 3 if "S" in scan.axes else 2

    # Without this flag, MP4 drops tags that it does not know, such as the label.
    options = {"movflags": "use_metadata_tags"}
    with av.open(f"file:{path.absolute()}", "w", "mp4", options=options) as container:
        container.metadata[KEY] = label_of(scan)
        stream = _add_stream(container, scan, is_deep, colour_tags)
        convert_format = make_format_converter()
        for number, values in enumerate(whole_frames(scan._pixels.shape, axes_of_a_frame, blocks)):
            rgb_frame = av.VideoFrame.from_ndarray(_as_rgb(values), format="rgb48le" if is_deep else "rgb24")
            frame = convert_format(
                rgb_frame,
                format=stream.codec_context.pix_fmt,
                dst_colorspace=_COLOUR_MATRICES[colour_tags.get("colorspace", _UNSPECIFIED_MATRIX)],
                dst_color_range=colour_tags.get("color_range") or "MPEG",
            )
            if uneven_times:
                frame.pts = round(uneven_times[number] / _TICK)
                frame.time_base = _TICK
            container.mux(stream.encode(frame))
        # Without a frame, the encoder gives up the frames that it still holds.
        container.mux(stream.encode())


def _frame_rate(scan: Scan) -> Fraction:
    """Return a scan's frames a second as a fraction, which is never rounded down to zero."""
    if not scan.frame_time:
        return Fraction(_USUAL_RATE)
    rate = Fraction(1 / scan.frame_time).limit_denominator(_RATE_DENOMINATOR)
    return max(rate, Fraction(1, _RATE_DENOMINATOR))


def _add_stream(container: Any, scan: Scan, is_deep: bool, colour_tags: Mapping[str, int]) -> Any:
    """Add an H.264 stream with the scan's size, timing and pixel shape to a container, and return it."""
    is_uneven = bool(scan._details.times)
    options = {"crf": "12", "preset": "veryfast"}
    if is_uneven:
        # B-frames are stored out of order, and MP4 would take the video's length from the wrong frames.
        options["bf"] = "0"
    stream = container.add_stream("libx264", _frame_rate(scan), options)

    codec = stream.codec_context
    codec.width = scan._sizes["X"]
    codec.height = scan._sizes["Y"]
    # Players expect colour at half the resolution, which needs even sides.
    has_even_sides = codec.width % 2 == 0 and codec.height % 2 == 0
    pixel_format = "yuv420p" if has_even_sides else "yuv444p"
    codec.pix_fmt = f"{pixel_format}10le" if is_deep else pixel_format
    proportions = scan._proportions
    if "X" in proportions:
        width_over_height = Fraction(proportions["X"] / proportions["Y"]).limit_denominator(1000)
        if width_over_height != 1:
            codec.sample_aspect_ratio = width_over_height
    for name, value in colour_tags.items():
        setattr(codec, name, value)
    if is_uneven:
        codec.time_base = _TICK
    return stream


def _as_rgb(frame: Array) -> Array:
    """Return a grey, RGB or RGBA frame as a contiguous RGB array."""
    rgb = np.dstack([frame, frame, frame]) if frame.ndim == 2 else frame[..., :3]
    return np.ascontiguousarray(rgb)
