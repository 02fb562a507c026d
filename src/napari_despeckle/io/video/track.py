"""A track is one stream of pictures in a video file. Its frames are counted, since headers miscount them."""

import bisect
import functools
import io
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import av
import numpy as np

from ..guards import CUT_SHORT
from .truncation import is_truncated

#: What FFmpeg may open. Left to guess, it would also follow playlists to other files and hosts.
_ALLOWED_INPUTS = {
    "format_whitelist": "mov,avi,mpeg,mpegts,mpegvideo,matroska,gif,asf,flv,ogg,h264,hevc,m4v",
    "protocol_whitelist": "file",
}
#: The oldest major version of PyAV that works.
_OLDEST_PYAV = 17
#: The major version of PyAV that is installed.
_PYAV = int(av.__version__.split(".")[0])
#: The options that let PyAV bear tags in the old code pages of scanners. Later versions do so unasked.
_LENIENT_TAGS = {"metadata_errors": "ignore"} if _PYAV < 19 else {}
#: The seconds by which a whole file may always end before its stated duration.
_LEAST_SLACK = 0.2
#: For how many of the longest intervals between frames the last frame may be shown beyond its stated end.
_SLACK_IN_INTERVALS = 1.5


def require_pyav() -> None:
    """Raise a ValueError if the installed PyAV is too old."""
    if _PYAV < _OLDEST_PYAV:
        raise ValueError(f'video needs a later PyAV than {av.__version__}: pip install "av>={_OLDEST_PYAV}"')


def make_format_converter() -> Any:
    """Return a function that converts a PyAV frame to another pixel format, on one thread.

    PyAV's shared converter keeps threads, for which a forked process would wait for ever.
    """
    return functools.partial(av.video.reformatter.VideoReformatter().reformat, threads=1)


def video_streams(container: Any) -> list[Any]:
    """Return the video streams of an open container, leaving out cover art."""
    cover_art = av.stream.Disposition.attached_pic
    return [stream for stream in container.streams.video if not stream.disposition & cover_art]


class FrameIndex(NamedTuple):
    """This lists the frames of a track. Times are in ticks of the stream's time base."""

    #: The time stamp that the decoder will give each frame.
    stamps: list[int]
    #: The numbers of the frames that can be sought. There are none unless the stamps are certain.
    key_frames: list[int]
    #: The time at which each frame is shown. The list is empty if the file does not store that.
    times: list[int]


class _Packet(NamedTuple):
    """This is what the container says about one compressed frame. A stamp that it lacks is None."""

    presentation_stamp: Any
    decoding_stamp: Any
    is_key_frame: bool


@dataclass(frozen=True)
class Track:
    """This names one video stream of a file, which can then be opened any number of times."""

    path: Path
    #: Which of the file's video streams is meant, counted from 0.
    number: int = 0
    #: The bytes of the container, if it lies within a file of another kind, such as DICOM.
    content: bytes | None = field(default=None, repr=False)

    def open(self) -> tuple[Any, Any]:
        """Return the open container, which the caller must close, and this track's stream in it."""
        require_pyav()
        source = f"file:{self.path.absolute()}" if self.content is None else self._open_bytes()
        container = av.open(source, container_options=_ALLOWED_INPUTS, **_LENIENT_TAGS)
        streams = video_streams(container)
        if not streams:
            container.close()
            raise ValueError("it holds no video")
        stream = streams[self.number]
        # A forked process would wait for ever for a decoder's threads, even to free the decoder.
        stream.codec_context.thread_count = 1
        return container, stream

    def _open_bytes(self) -> BinaryIO:
        """Open the container as a plain binary file."""
        return self.path.open("rb") if self.content is None else io.BytesIO(self.content)

    def index_frames(self) -> FrameIndex:
        """List the track's frames, or raise a ValueError if the file is cut short.

        The frames are decoded only if the container's packets do not identify them.
        """
        container, stream = self.open()
        with container:
            format_name = container.format.name.split(",")[0]
            packets, end_time = _list_packets(container, stream)
            stamps = sorted({packet.presentation_stamp for packet in packets} - {None})
            ends_early = format_name in ("matroska", "flv") and _ends_early(
                container, stream, stamps, end_time
            )
            if not packets or ends_early or self._file_is_truncated(format_name):
                raise ValueError(CUT_SHORT)
            is_avi_in_order = format_name == "avi" and not stream.codec_context.has_b_frames
            has_sure_stamps = format_name in ("mov", "matroska") or is_avi_in_order

        if has_sure_stamps and len(stamps) == len(packets):
            key_stamps = [packet.presentation_stamp for packet in packets if packet.is_key_frame]
            key_frames = sorted(bisect.bisect_left(stamps, stamp) for stamp in key_stamps)
        else:
            stamps = self._decode_stamps()
            key_frames = []

        # AVI stores only the place of each packet in the stream, and FFmpeg guesses when it is shown.
        times = [packet.decoding_stamp for packet in packets] if format_name == "avi" else stamps
        if len(times) != len(stamps) or None in times:
            times = []
        return FrameIndex(stamps, key_frames, times)

    def _file_is_truncated(self, format_name: str) -> bool:
        """Say whether the file ends before its container does. A container inside another file passes."""
        if self.content is not None:
            return False
        with self._open_bytes() as file:
            return is_truncated(file, format_name)

    def _decode_stamps(self) -> list[Any]:
        """Decode the whole track, and return the time stamp that the decoder gives each frame."""
        container, stream = self.open()
        with container:
            return [frame.pts for frame in container.decode(stream)]


def _list_packets(container: Any, stream: Any) -> tuple[list[_Packet], float]:
    """Return the packets of `stream` that are shown, and the second at which the last of all streams ends."""
    packets = []
    end_time = 0.0
    for packet in container.demux():
        if not packet.size:
            continue
        if packet.pts is not None:
            packet_end = (packet.pts + (packet.duration or 0)) * packet.time_base
            end_time = max(end_time, float(packet_end))
        if packet.stream.index != stream.index:
            continue
        if packet.is_corrupt:
            raise ValueError(CUT_SHORT)
        if not packet.is_discard:
            packets.append(_Packet(packet.pts, packet.dts, packet.is_keyframe))
    return packets, end_time


def _ends_early(container: Any, stream: Any, stamps: list[int], end_time: float) -> bool:
    """Say whether packets that end at `end_time` seconds fall short of the container's stated duration."""
    # The last frame may be shown for longer than it says.
    slack = 1.0
    if len(stamps) > 1:
        longest_interval = float(np.diff(stamps).max() * stream.time_base)
        slack = max(_SLACK_IN_INTERVALS * longest_interval, _LEAST_SLACK)
    stated_duration = (container.duration or 0) / av.time_base
    return bool(stated_duration > end_time + slack)
