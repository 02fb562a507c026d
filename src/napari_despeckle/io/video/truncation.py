"""A video file that is cut short is recognised by the length or the ending that its container should have.

FFmpeg would play the frames that are there, and mention the missing ones only in its log.
"""

import re
from collections.abc import Callable
from typing import BinaryIO

#: The number of bytes at a file's start in which its stated length is looked for.
_HEADER_BYTES = 4096
#: The GUID of the ASF object that states the file's length and flags.
_ASF_FILE_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")
#: The id of the Matroska element that holds everything but the file's first header.
_MATROSKA_SEGMENT = bytes.fromhex("18538067")
#: The largest possible size of an Ogg page, in bytes.
_LARGEST_OGG_PAGE = 65307
#: This matches the header of a stream's last Ogg page, and captures the number of the page's segments.
_LAST_OGG_PAGE = re.compile(b"OggS\0[\4-\7].{20}(.)", re.DOTALL)
#: The sizes in bytes that the packets of an MPEG transport stream can have.
_TRANSPORT_PACKET_SIZES = (188, 192, 204)


def is_truncated(file: BinaryIO, container: str) -> bool:
    """Say whether a file ends before its container does. `container` is FFmpeg's name for the format.

    A recording that was streamed to disk states no length, and counts as whole.
    """
    if container not in _CHECKS:
        return False
    size = file.seek(0, 2)
    return _CHECKS[container](file, size)


def _read_at(file: BinaryIO, offset: int, count: int) -> bytes:
    """Return up to `count` bytes of a file, from `offset` on."""
    file.seek(offset)
    return file.read(count)


def _read_tail(file: BinaryIO, size: int, count: int) -> bytes:
    """Return the last `count` bytes of a file of `size` bytes, or all of a shorter file."""
    return _read_at(file, max(size - count, 0), count)


def _gif_is_truncated(file: BinaryIO, size: int) -> bool:
    """Say whether a GIF lacks the semicolon that ends it. Some programs add padding after the semicolon."""
    return not _read_tail(file, size, 64).rstrip(b"\0\r\n").endswith(b";")


def _transport_stream_is_truncated(file: BinaryIO, size: int) -> bool:
    """Say whether an MPEG transport stream ends in the middle of a packet."""
    return not any(size % packet_size == 0 for packet_size in _TRANSPORT_PACKET_SIZES)


def _ogg_is_truncated(file: BinaryIO, size: int) -> bool:
    """Say whether an Ogg file ends in anything but a whole page that is marked as a stream's last."""
    tail = _read_tail(file, size, _LARGEST_OGG_PAGE)
    for page_header in _LAST_OGG_PAGE.finditer(tail):
        segment_count = page_header[1][0]
        segments_start = page_header.end() + segment_count
        segment_lengths = tail[page_header.end() : segments_start]
        if segments_start + sum(segment_lengths) == len(tail):
            return False
    return True


def _avi_is_truncated(file: BinaryIO, size: int) -> bool:
    """Say whether the RIFF chunks of an AVI file claim more bytes than the file has."""
    end = 0
    while True:
        chunk_header = _read_at(file, end, 8)
        length = int.from_bytes(chunk_header[4:], "little")
        states_a_length = 0 < length < 2**32 - 1
        if chunk_header[:4] != b"RIFF" or not states_a_length:
            return end > size
        end += 8 + length


def _mp4_is_truncated(file: BinaryIO, size: int) -> bool:
    """Say whether an MP4 or QuickTime file ends within its frames or its index, going from atom to atom."""
    end = 0
    while True:
        atom_header = _read_at(file, end, 16)
        length = int.from_bytes(atom_header[:4])
        atom_type = atom_header[4:8]
        if not atom_type.isalnum() or length == 0:
            return False
        if length == 1:
            # This length says that the true one follows the type, in 64 bits.
            length = int.from_bytes(atom_header[8:])
        end += max(length, 8)
        if atom_type == b"moof" and end == size:
            # This atom is the index of a fragment, whose frames should follow it.
            return True
        if end > size:
            return atom_type in (b"mdat", b"moov", b"moof")


def _matroska_is_truncated(file: BinaryIO, size: int) -> bool:
    """Say whether the segment of a Matroska or WebM file claims more bytes than the file has."""
    header = _read_at(file, 0, _HEADER_BYTES)
    segment_start = header.find(_MATROSKA_SEGMENT)
    if segment_start <= 0:
        return False
    # The leading zeros of the length's first byte say how many bytes it takes. A marker bit follows them.
    length_start = segment_start + len(_MATROSKA_SEGMENT)
    length_bytes = 9 - header[length_start].bit_length()
    length_end = length_start + length_bytes
    all_ones = 2 ** (7 * length_bytes) - 1
    length = int.from_bytes(header[length_start:length_end]) & all_ones
    is_unknown = length == all_ones
    return not is_unknown and length_end + length > size


def _asf_is_truncated(file: BinaryIO, size: int) -> bool:
    """Say whether the properties of an ASF or WMV file claim more bytes than the file has."""
    header = _read_at(file, 0, _HEADER_BYTES)
    properties_start = header.find(_ASF_FILE_PROPERTIES)
    if properties_start <= 0:
        return False
    properties = header[properties_start:]
    was_streamed = properties[88] & 1
    stated_size = int.from_bytes(properties[40:48], "little")
    return not was_streamed and stated_size > size


#: The check for each container, by FFmpeg's name. Each takes the open file and its size in bytes.
_CHECKS: dict[str, Callable[[BinaryIO, int], bool]] = {
    "gif": _gif_is_truncated,
    "mpegts": _transport_stream_is_truncated,
    "ogg": _ogg_is_truncated,
    "avi": _avi_is_truncated,
    "mov": _mp4_is_truncated,
    "matroska": _matroska_is_truncated,
    "asf": _asf_is_truncated,
}
