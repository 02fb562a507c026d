"""A video is read as a scan whose frames are decoded on demand, and turned as a player shows them."""

import bisect
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Array
from ..blocks import FrameArray, turn_upright
from ..calibration import frame_timing
from ..details import Contents, Details
from ..guards import CUT_SHORT, check_size
from ..label import KEY, apply_label
from ..scan import Scan
from .track import FrameIndex, Track, make_format_converter, video_streams

#: The properties of a PyAV frame that say how its colours are encoded. A result keeps them.
_COLOUR_TAGS = ("colorspace", "color_range", "color_primaries", "color_trc")
#: The memory for decoded frames, which spares a seek when an earlier frame is asked for again.
_REMEMBERED_BYTES = 64 * 2**20
#: The number of decoded frames that are remembered however large they are.
_FEWEST_REMEMBERED_FRAMES = 8
#: DICOM's name of each lossy codec, by FFmpeg's name.
_DICOM_CODEC_NAMES = {
    "h264": "ISO_14496_10",
    "hevc": "ISO_23008_2",
    "mpeg2video": "ISO_13818_2",
    "mjpeg": "ISO_10918_1",
}


class _Orientation(NamedTuple):
    """This says how a player turns a stored frame: it exchanges rows and columns first, and then flips."""

    transposed: bool
    upside_down: bool
    mirrored: bool


def _orientation_of(frame: Any) -> _Orientation:
    """Return the quarter turns and flips that a PyAV frame's display matrix asks for."""
    side_data = frame.side_data.get("DISPLAYMATRIX")
    if side_data is None:
        return _Orientation(transposed=False, upside_down=False, mirrored=False)
    matrix = np.frombuffer(bytes(side_data), np.int32).reshape(3, 3)
    # Each entry says how far a step along a stored axis goes along a displayed axis.
    (x_to_x, x_to_y), (y_to_x, y_to_y) = matrix[:2, :2].tolist()
    if abs(x_to_y) > abs(x_to_x):
        return _Orientation(transposed=True, upside_down=x_to_y < 0, mirrored=y_to_x < 0)
    return _Orientation(transposed=False, upside_down=y_to_y < 0, mirrored=x_to_x < 0)


def _output_format(stored_format: Any) -> str:
    """Return FFmpeg's name of the grey or RGB format, of 8 or 16 bits, that holds a stored pixel format."""
    is_deep = stored_format.components[0].bits > 8
    if stored_format.name.startswith("gray"):
        return "gray16le" if is_deep else "gray"
    return "rgb48le" if is_deep else "rgb24"


class _Decoder:
    """This is an open track, with its position and the frames that were decoded last."""

    def __init__(self, track: Track) -> None:
        """Open a track at its first frame."""
        self._container, self._stream = track.open()
        self.convert_format = make_format_converter()
        #: The frames from the current position on.
        self.upcoming_frames: Iterator[Any] = self._container.decode(self._stream)
        #: The number of the frame that will be decoded next.
        self.position = 0
        #: The frames that were decoded last, by their numbers, with the oldest first.
        self.recent_frames: dict[int, Any] = {}

    def close(self) -> None:
        """Close the file."""
        self._container.close()

    def seek(self, key_frame: int, stamp: int) -> bool:
        """Go to the key frame with this number and time stamp, and say whether the seek arrived exactly."""
        self._container.seek(stamp, stream=self._stream)
        frames = itertools.dropwhile(
            lambda frame: frame.pts is not None and frame.pts < stamp, self._container.decode(self._stream)
        )
        first_frame = next(frames, None)
        self.upcoming_frames = itertools.chain([first_frame], frames)
        self.position = key_frame
        return first_frame is not None and first_frame.pts == stamp

    def advance(self, frame: Any, capacity: int) -> None:
        """Remember `frame` at the current position, among at most `capacity` frames, and move on."""
        # A frame that is decoded again must move to the end of the dictionary, as the newest.
        self.recent_frames.pop(self.position, None)
        self.recent_frames[self.position] = frame
        self.position += 1
        if len(self.recent_frames) > capacity:
            oldest = next(iter(self.recent_frames))
            del self.recent_frames[oldest]


class _VideoFrames(FrameArray):
    """The frames of a track, which stay in their file until they are needed."""

    kind = "video"
    lazy = True

    def __init__(self, track: Track, index: FrameIndex, first_frame: Any) -> None:
        """Take the size, the pixel format and the orientation of all frames from the decoded first one."""
        self._track = track
        self._stamps = index.stamps
        # A palette comes with the first frame, and a seek would miss it.
        self._key_frames = [] if first_frame.format.has_palette else index.key_frames
        self._orientation = _orientation_of(first_frame)
        self._output = {
            "width": first_frame.width,
            "height": first_frame.height,
            "format": _output_format(first_frame.format),
        }
        picture = self._to_array(first_frame, make_format_converter())
        super().__init__(track.path, (len(self._stamps), *picture.shape), picture.dtype)
        check_size(self.shape, self.dtype)
        self._frames_to_remember = max(_REMEMBERED_BYTES // picture.nbytes, _FEWEST_REMEMBERED_FRAMES)

    def _to_array(self, frame: Any, convert_format: Any) -> Array:
        """Return a PyAV frame as an upright array of grey or RGB values."""
        values = convert_format(frame, **self._output).to_ndarray()
        return turn_upright(values, 0, *self._orientation)

    def _frame(self, index: int) -> Array:
        """Return the frame with this number, which is decoded unless it is remembered."""
        decoder = self._handle or self._restart()
        if index not in decoder.recent_frames:
            decoder = self._move_before(decoder, index)
            while decoder.position <= index:
                self._decode_next(decoder)
        return self._to_array(decoder.recent_frames[index], decoder.convert_format)

    def _restart(self) -> _Decoder:
        """Close the current decoder, and return a new one that stands at the first frame."""
        self._close()
        self._handle = self._keep_open(_Decoder(self._track))
        return self._handle

    def _move_before(self, decoder: _Decoder, index: int) -> _Decoder:
        """Return a decoder that reaches the frame `index` by decoding onwards, from as near as possible."""
        earlier_key_frames = bisect.bisect_right(self._key_frames, index)
        key_frame = self._key_frames[earlier_key_frames - 1] if earlier_key_frames else 0
        if key_frame <= decoder.position <= index:
            return decoder
        if key_frame > 0 and decoder.seek(key_frame, self._stamps[key_frame]):
            return decoder
        return self._restart()

    def _decode_next(self, decoder: _Decoder) -> None:
        """Decode one frame, or raise a ValueError if it is missing, damaged or not the one that is due."""
        frame = next(decoder.upcoming_frames, None)
        is_intact = frame is not None and not frame.is_corrupt
        if not is_intact or not self._is_frame_number(frame, decoder.position):
            self._close()
            raise ValueError(f"at frame {decoder.position} {CUT_SHORT}")
        decoder.advance(frame, self._frames_to_remember)

    def _is_frame_number(self, frame: Any, number: int) -> bool:
        """Say whether a PyAV frame has the stamp of the frame `number`. Uncertain stamps always pass."""
        return not self._key_frames or frame.pts == self._stamps[number]


def _measure_timing(stream: Any, ticks: list[int]) -> tuple[float | None, tuple[float, ...]]:
    """Return the seconds from frame to frame, and each frame's time if the frames are uneven.

    `ticks` are the frames' times, rounded to the stream's time base. A rate that the header states is more
    exact, so it is used if it fits them.
    """
    stated_rates = [rate for rate in (stream.average_rate, stream.guessed_rate) if rate]
    seconds_per_tick = float(stream.time_base)
    frame_time, times = frame_timing([tick * seconds_per_tick for tick in ticks])
    if frame_time is None:
        stated_frame_time = float(1 / stated_rates[0]) if stated_rates else None
        return stated_frame_time, ()

    # Stamps may have been rounded to milliseconds in an earlier container, however fine today's ticks are.
    rounding = min(max(seconds_per_tick, 1e-3), frame_time / 4) * 1.001
    if times:
        _, times = frame_timing(times, rounding)
    for rate in stated_rates:
        drift_at_last_frame = abs(1 / rate - frame_time) * (len(ticks) - 1)
        if drift_at_last_frame <= rounding:
            return float(1 / rate), times
    return frame_time, times


def _make_details(stream: Any, first_frame: Any, times: tuple[float, ...]) -> Details:
    """Return what a result keeps of a stream: the pixels' shape, uneven times, the codec and colour tags."""
    width_over_height = float(stream.sample_aspect_ratio or 1)
    codec = stream.codec_context.codec
    colour_tags = {}
    if not first_frame.format.is_rgb:
        colour_tags = {name: int(getattr(first_frame, name)) for name in _COLOUR_TAGS}
    return Details(
        aspect=width_over_height if _orientation_of(first_frame).transposed else 1 / width_over_height,
        times=times,
        lossy=_DICOM_CODEC_NAMES.get(codec.name, "") if codec.lossy else None,
        kept={"video": colour_tags},
    )


def read_track(track: Track) -> Scan:
    """Return a track as a scan over time, whose frames stay in the file."""
    container, stream = track.open()
    with container:
        first_frame = next(container.decode(stream), None)
        if first_frame is None:
            raise ValueError(CUT_SHORT)
        index = track.index_frames()
        frame_time, times = _measure_timing(stream, index.times)
        details = _make_details(stream, first_frame, times)
        frames = _VideoFrames(track, index, first_frame)
        scan = Scan(frames, axes="TYXS"[: frames.ndim], frame_time=frame_time, _details=details)
        return apply_label(scan, container.metadata.get(KEY))


def contents(path: Path) -> Contents:
    """Count the video streams of a file, each of which is a series."""
    container, _ = Track(path).open()
    with container:
        return Contents(len(video_streams(container)))


def read(path: Path, series: int) -> Scan:
    """Read the video stream of a file that has the number `series`."""
    return read_track(Track(path, series))
