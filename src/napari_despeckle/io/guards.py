"""Protection against damaged files: limits on what a header may claim, and errors that name the cause."""

import errno
import math
import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from .._arrays import NUMBER_KINDS

#: The bytes up to which a scan is read into memory. A larger one stays on disk if its format allows that.
EAGER_BYTES = 512 * 2**20
#: The most values that a scan may have.
MOST_VALUES = 2**42
#: The most frames that a scan may have.
MOST_FRAMES = 10_000_000
#: The greatest length that one axis may have.
_LONGEST_AXIS = 2**31
#: The highest believable ratio of compression. It is twice what Deflate can reach on a blank picture.
_BEST_COMPRESSION = 2000
#: The most characters of a library's error message that are passed on.
_LONGEST_QUOTE = 160
#: What a library's message may have copied from a file: everything from the first quotation mark to the
#: last, since a name may have an apostrophe, and everything after a colon.
_QUOTED = re.compile(r"""(?<!\w)b?['"].*['"]|(?<=: ).+""")
#: The cause to give for a file that ends too early.
CUT_SHORT = "it is cut short or damaged; copy it again"


class Unreadable(ValueError):
    """An error about a file that cannot be read, whose message already names the file."""


class NoPicture(ValueError):
    """A reader's error about a container that is sound, but holds only tables, meshes or the like."""


class UnreadableWithoutPicture(Unreadable):
    """The `Unreadable` that `naming_errors` makes of a `NoPicture`."""


def _one_line(error: Exception) -> str:
    """Return an error's message on one line and without a full stop, or else the name of its class."""
    return " ".join(str(error).split()).rstrip(".") or type(error).__name__


def redacted_message(error: Exception) -> str:
    """Return an error's message without what it quotes from a file, which may be a patient's name or id."""
    message = _one_line(error)
    # These two kinds of error quote the names of fields, and not their values.
    if not isinstance(error, KeyError | AttributeError):
        message = _QUOTED.sub("...", message)
    if len(message) > _LONGEST_QUOTE:
        return f"{message[:_LONGEST_QUOTE]}..."
    return message


def _is_our_own(error: Exception) -> bool:
    """Say whether an error is a ValueError that one of our readers raised with a message for the user."""
    # Python's own errors arise in our code too, and quote the text that is no number.
    if type(error) is not ValueError or str(error).startswith(("could not convert", "invalid literal")):
        return False
    innermost_frame, _ = list(traceback.walk_tb(error.__traceback__))[-1]
    module_name: str = innermost_frame.f_globals.get("__name__", "")
    return module_name.startswith(__package__)


def _describe_cause(error: Exception) -> str:
    """Say in the user's terms why a file could not be read.

    A library speaks of its own insides, so its words come after what they most likely mean.
    """
    is_from_system = isinstance(error, OSError) and error.errno not in (None, errno.EINVAL)
    if _is_our_own(error) or is_from_system or isinstance(error, ImportError | MemoryError):
        return _one_line(error)
    words = redacted_message(error)
    if isinstance(error, NotImplementedError):
        return words
    if isinstance(error, KeyError):
        words = f"it lacks {words}"
    return f"it is cut short, damaged or of a kind that is not read ({words}); copy or export it again"


@contextmanager
def naming_errors(path: Path, kind: str) -> Iterator[None]:
    """Turn any error in the block into an `Unreadable` that names the file, its `kind` and the cause.

    This is needed because decoders raise errors of every class when they meet a damaged file.
    """
    try:
        yield
    except (Unreadable, PermissionError):
        raise
    except NoPicture as error:
        raise UnreadableWithoutPicture(f"{path} cannot be read as {kind}: {error}") from None
    except Exception as error:
        # A chained traceback would print the library's own words, and so perhaps a patient's name.
        raise Unreadable(f"{path} cannot be read as {kind}: {_describe_cause(error)}") from None


def check_size(shape: tuple[int, ...], dtype: np.dtype[Any], path: Path | None = None) -> int:
    """Return the bytes in the array that a header describes, or raise a ValueError if it is unbelievable.

    If `path` is given, that file must be large enough to hold the array at the best compression.
    """
    value_count = math.prod(map(int, shape))
    if dtype.kind not in NUMBER_KINDS or not shape or not value_count:
        raise ValueError(f"it holds no picture, but {dtype} values in the shape {shape}")
    size = value_count * dtype.itemsize
    if path and size > max(EAGER_BYTES / 4, _BEST_COMPRESSION * path.stat().st_size):
        claim = f"its header claims {size / 1e9:.1f} GB in the shape {shape}"
        raise ValueError(f"{claim}, far more than the file can hold; export it again")
    # A last axis of up to four is taken for a frame's colours.
    frame_ndim = 3 if shape[-1] <= 4 else 2
    frame_count = math.prod(map(int, shape[:-frame_ndim]))
    if value_count > MOST_VALUES or frame_count > MOST_FRAMES or max(shape) > _LONGEST_AXIS:
        raise ValueError(
            f"the shape {shape} is beyond the limit of {MOST_VALUES:.0e} values or "
            f"{MOST_FRAMES:.0e} frames; split it up"
        )
    return size


def check_memory(size: int) -> None:
    """Raise a ValueError if data of `size` bytes, which must be decoded at once, do not fit in memory."""
    if size > EAGER_BYTES and 2 * size > psutil.virtual_memory().available:
        raise ValueError(f"its {size / 1e9:.1f} GB do not fit in memory; convert it to tiled TIFF or Zarr")
