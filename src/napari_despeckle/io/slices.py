"""Stacks that have a file for each frame: their order by the numbers in the names, and their pixels."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from .._arrays import Array
from .blocks import FrameArray
from .calibration import calibration_from_steps
from .guards import check_size, naming_errors
from .scan import Scan
from .table import FORMATS, format_of, stem_of

#: A number in a file's name.
_NUMBER = re.compile(r"\d+")
#: The end of the text before a number that counts slices or frames.
_FRAME_WORD = re.compile(r"(^|[^a-z])(z|t|slice|frame|b-?_?scan)[-_ ]?$")
#: The end of the text before a number that counts channels.
_CHANNEL_WORD = re.compile(r"(^|[^a-z])(c|ch|chan|channel|w)[-_ ]?$")
#: The most gaps in the numbering that a warning names.
_MOST_NAMED_GAPS = 5


class Slices(FrameArray):
    """An array whose frames are read from a file each."""

    kind = "a stack"

    def __init__(self, paths: Iterable[Path], counts: tuple[int, ...], first: Array) -> None:
        """Arrange the files along leading axes of the lengths `counts`. `first` is the first file's frame."""
        self._paths = [path.absolute() for path in paths]
        super().__init__(self._paths[0].parent, (*counts, *first.shape), first.dtype, len(counts))
        check_size(self.shape, self.dtype)

    def _frame(self, index: int) -> Array:
        """Read one file, which must have the first file's shape and a type that fits into the first's."""
        path = self._paths[index]
        file_format = format_of(path) or FORMATS["dcm"]
        with naming_errors(path, file_format.title):
            frame = file_format.module.read(path, 0)._pixels[:]
            if frame.shape != self.shape[self._leading :]:
                raise ValueError(f"its shape {frame.shape} is not that of the other slices")
            return frame.astype(self.dtype, casting="safe", copy=False)


def name_pattern(path: Path) -> str:
    """Return a file's name with each number replaced by 0, which is equal for all files of a stack."""
    return _NUMBER.sub("0", path.name)


def _numbers_in_name(path: Path) -> list[int]:
    """Return the numbers in a file's name, without those in the format's ending."""
    return [int(digits) for digits in _NUMBER.findall(stem_of(path))]


def _find_frame_counter(paths: list[Path]) -> int | None:
    """Return which of the numbers in similar file names counts the frames, or None if none does.

    A number counts frames if it varies and does not follow a word for a channel. One that follows a word
    for a frame is preferred, and then the last one.
    """
    texts_before = _NUMBER.split(stem_of(paths[0]).lower())
    numbers = [_numbers_in_name(path) for path in paths]
    candidates = []
    for position in range(len(numbers[0])):
        values = {numbers_of_file[position] for numbers_of_file in numbers}
        if len(values) > 1 and not _CHANNEL_WORD.search(texts_before[position]):
            candidates.append(position)
    after_frame_word = [position for position in candidates if _FRAME_WORD.search(texts_before[position])]
    return max(after_frame_word or candidates, default=None)


def split_into_stacks(paths: list[Path]) -> list[tuple[Path, ...]]:
    """Sort files whose names differ only in their numbers into stacks, each in the order of its frames.

    One of the numbers counts the frames. Files that differ in any other number go into different stacks.
    """
    frame_counter = _find_frame_counter(paths)
    if frame_counter is None:
        return [(path,) for path in paths]
    stacks = defaultdict(list)
    for path in sorted(paths, key=_numbers_in_name):
        other_numbers = _numbers_in_name(path)
        del other_numbers[frame_counter]
        stacks[tuple(other_numbers)].append(path)
    return [tuple(stack) for stack in stacks.values()]


def stack_pictures(paths: tuple[Path, ...], first: Scan, letter: str) -> Scan:
    """Stack numbered pictures along a new first axis called `letter`. `first` is the first file's scan."""
    return replace(
        first,
        _pixels=Slices(paths, (len(paths),), first._pixels),
        _origin={},
        _details=replace(first._details, warnings=first._details.warnings + _gap_warnings(paths)),
        **calibration_from_steps(letter + first.axes, first._steps),
    )


def _gap_warnings(paths: tuple[Path, ...]) -> tuple[str, ...]:
    """Return a warning if the numbers of a stack's files do not rise in equal steps."""
    # Only the frame counter varies within a stack, so the sum of all numbers rises as the counter does.
    sums = [sum(_numbers_in_name(path)) for path in paths]
    steps = [after - before for before, after in pairwise(sums)]
    usual_step = min(steps)
    before_gaps = [path.name for path, step in zip(paths, steps, strict=False) if step > usual_step]
    if not before_gaps:
        return ()
    return (f"There is a gap in the pictures' numbers after {', '.join(before_gaps[:_MOST_NAMED_GAPS])}.",)
