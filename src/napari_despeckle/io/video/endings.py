"""Whether a file is shorter than its container says. FFmpeg plays what is there, and only logs the rest."""

import re
from typing import BinaryIO

_ASF_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")
_MATROSKA_SEGMENT = bytes.fromhex("18538067")
_LARGEST_OGG_PAGE = 65307
_TRANSPORT_PACKETS = (188, 192, 204)


def ends_early(file: BinaryIO, container: str) -> bool:
    """`container` is FFmpeg's name. A recording that was streamed to disk states no length, and passes."""
    size = file.seek(0, 2)

    def at(place: int, count: int) -> bytes:
        file.seek(place)
        return file.read(count)

    start, end = at(0, 4096), 0
    if container == "gif":
        return not at(max(size - 64, 0), 64).rstrip(b"\0\r\n").endswith(b";")
    if container == "mpegts":
        return all(size % packet for packet in _TRANSPORT_PACKETS)
    if container == "ogg":
        return not _ends_with_a_last_page(at(max(size - _LARGEST_OGG_PAGE, 0), _LARGEST_OGG_PAGE))
    if container == "avi":
        while (chunk := at(end, 8))[:4] == b"RIFF" and 0 < (
            length := int.from_bytes(chunk[4:], "little")
        ) < 2**32 - 1:
            end += 8 + length
    elif container == "mov":
        while (box := at(end, 16))[4:8].isalnum() and (length := int.from_bytes(box[:4])):
            end += max(int.from_bytes(box[8:]) if length == 1 else length, 8)
            if box[4:8] == b"moof" and end == size:  # a fragment's index without its frames
                return True
            if end > size:
                return box[4:8] in (b"mdat", b"moov", b"moof")
    elif container == "matroska" and (place := start.find(_MATROSKA_SEGMENT) + 4) > 4:
        width = 9 - start[place].bit_length()
        unknown = 2 ** (7 * width) - 1
        length = int.from_bytes(start[place : place + width]) & unknown
        end = 0 if length == unknown else place + width + length
    elif container == "asf" and (place := start.find(_ASF_PROPERTIES)) > 0:
        streamed = start[place + 88] & 1
        end = 0 if streamed else int.from_bytes(start[place + 40 : place + 48], "little")
    return end > size


def _ends_with_a_last_page(tail: bytes) -> bool:
    for found in re.finditer(b"OggS\0[\4-\7].{20}(.)", tail, re.DOTALL):
        lengths = tail[found.end() : found.end() + found[1][0]]
        if found.end() + found[1][0] + sum(lengths) == len(tail):
            return True
    return False
