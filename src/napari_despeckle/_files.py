"""Safe writing: a file appears whole or not at all, and never takes the place of an input."""

import contextlib
import errno
import os
import re
import secrets
import shutil
import socket
import time
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import psutil

#: The start of the name of a file or folder that is still being written.
PARTIAL_PREFIX = ".partial-"
#: What follows `PARTIAL_PREFIX` in such a name: the writer's machine, its process id and a random token.
_PARTIAL_OWNER = re.compile(r"(?P<machine>\w{8})-(?P<process>\d{1,9})-\w{8}-")
#: A partial file that has not been touched for this many seconds counts as abandoned, whoever wrote it.
_ABANDONED_AFTER = 7 * 86400
#: The length of a path that is safe on Windows. It allows 259 characters, of which Zarr takes up to 70
#: for the files within its folder.
_SAFE_LENGTH_ON_WINDOWS = 180
#: Control characters, characters that reorder a line, and the bytes of a name that are not UTF-8.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
#: Python represents a byte of a file name that is not UTF-8 by this code point plus the byte's value.
_ESCAPED_BYTES_START = 0xDC00


def as_printable_text(name: object) -> str:
    """Return a name or a message as text that is safe to print.

    Bytes that are not UTF-8 are taken as Latin-1, and control characters are spelt out.
    """
    return _UNPRINTABLE.sub(_spell_out, str(name))


def _spell_out(match: re.Match[str]) -> str:
    """Return printable text for the one unprintable character that was matched."""
    character = match[0]
    byte = ord(character) - _ESCAPED_BYTES_START
    if 0xA0 <= byte <= 0xFF:
        return chr(byte)
    return ascii(character).strip("'")


def is_zarr(path: Path) -> bool:
    """Say whether a path is the folder of a Zarr store, of version 2 or 3."""
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))


def resolve_links(path: Path) -> Path:
    """Return the absolute path with all links followed.

    Unlike `Path.resolve`, this accepts a link that leads in a circle.
    """
    return Path(os.path.realpath(path))


def is_same_file(one: Path, other: Path) -> bool:
    """Say whether two paths are names of the same file or folder."""
    return _identity(one) == _identity(other)


def _identity(path: Path) -> object:
    """Return a key that is equal for all names of a file.

    These are its links, and other spellings of its name on a disk that ignores case.
    """
    try:
        status = path.stat()
    except OSError:
        return path
    if not status.st_ino:
        return path
    return status.st_dev, status.st_ino


class ProtectedInputs:
    """A set of files and folders that are read, and so must not be written to."""

    def __init__(self, paths: Iterable[Path]) -> None:
        """Note the identity of each input, and of each folder that contains an input."""
        real_paths = {resolve_links(path): path for path in paths}
        folders = {}
        for real_path, path in real_paths.items():
            for folder in real_path.parents:
                folders[folder] = path
        self._inputs = {_identity(real_path): path for real_path, path in real_paths.items()}
        self._input_in_folder = {_identity(folder): path for folder, path in folders.items()}

    def refuse(self, target: Path) -> None:
        """Raise a ValueError if `target` is an input, lies within an input, or contains an input."""
        source = self._endangered_input(resolve_links(target))
        if source is not None:
            raise ValueError(f"{target} would overwrite the input {source}; choose another name")

    def _endangered_input(self, target: Path) -> Path | None:
        """Return an input that writing to the real path `target` would change, or None."""
        for place in (target, *target.parents):
            source = self._inputs.get(_identity(place))
            if source is not None:
                return source
        return self._input_in_folder.get(_identity(target))


def _remove(path: Path) -> None:
    """Delete a file, a link or a whole folder, if it exists."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def _machine_tag() -> str:
    """Return eight hexadecimal digits that stand for this computer."""
    return f"{zlib.crc32(socket.gethostname().encode()):08x}"


def _allow_long_path(path: Path) -> Path:
    """Return a long path in the spelling with which Windows takes any length, and others unchanged."""
    if os.name != "nt":
        return path
    absolute = str(resolve_links(path.parent) / path.name)
    if len(absolute) < _SAFE_LENGTH_ON_WINDOWS:
        return path
    if absolute.startswith(("\\\\?", "\\\\.")):
        return Path(absolute)
    if absolute.startswith("\\\\"):
        return Path(f"\\\\?\\UNC{absolute[1:]}")
    return Path(f"\\\\?\\{absolute}")


def _new_partial_path(path: Path) -> Path:
    """Return a short hidden name beside `path` that no other run has.

    The name has the same ending as `path`, since writers choose their format by the ending.
    """
    match = re.search(r"(\.ome)?(\.\w{1,5})?(\.gz)?$", path.name, re.IGNORECASE)
    ending = match[0] if match else ""
    name = f"{PARTIAL_PREFIX}{_machine_tag()}-{os.getpid()}-{secrets.token_hex(4)}-{ending}"
    return _allow_long_path(path.with_name(name))


def clear_abandoned(path: Path) -> None:
    """Remove the partial files that killed runs left in the folder of `path`."""
    # Release 0.1.0 named a partial file after its target.
    with contextlib.suppress(OSError):
        _remove(path.with_name(PARTIAL_PREFIX + path.name))
    for partial in path.parent.glob(f"{PARTIAL_PREFIX}*"):
        with contextlib.suppress(OSError):
            if _is_abandoned(partial):
                _remove(_allow_long_path(partial))


def _is_abandoned(partial: Path) -> bool:
    """Say whether the process that wrote a partial file has ended, or has long left the file alone."""
    owner = _PARTIAL_OWNER.match(partial.name.removeprefix(PARTIAL_PREFIX))
    if not owner:
        return False
    if owner["machine"] == _machine_tag() and not psutil.pid_exists(int(owner["process"])):
        return True
    return time.time() - partial.stat().st_mtime > _ABANDONED_AFTER


def refuse_existing(path: Path) -> None:
    """Raise a FileExistsError that names the way out, if `path` exists."""
    if path.exists():
        raise FileExistsError(f"{path} exists; choose another name, or ask to overwrite it")


def _publish(partial: Path, path: Path, overwrite: bool) -> None:
    """Give a finished file or folder its final name."""
    if overwrite and path.is_dir():
        _replace_folder(partial, path)
        return
    if not overwrite:
        # Unlike a rename, a link fails if another run was quicker. Folders and some disks have no links.
        with contextlib.suppress(OSError):
            os.link(partial, path)
            return
        refuse_existing(path)
    partial.replace(path)


def _replace_folder(partial: Path, folder: Path) -> None:
    """Put a finished result in the place of a folder, and restore the folder if that fails."""
    set_aside = folder.rename(_new_partial_path(folder))
    try:
        partial.replace(folder)
    finally:
        if not folder.exists():
            set_aside.rename(folder)
    _remove(set_aside)


@contextlib.contextmanager
def whole_file(path: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a hidden path to write a file or a folder to, which becomes `path` if the block succeeds.

    If the block fails, nothing is left behind, and an error of the system names `path`.
    """
    if not overwrite:
        refuse_existing(path)
    if path.is_dir() and not is_zarr(path):
        raise IsADirectoryError(f"{path} is a folder; choose another name")
    path.parent.mkdir(parents=True, exist_ok=True)
    clear_abandoned(path)
    partial = _new_partial_path(path)
    try:
        yield partial
        if partial.is_file():
            with partial.open("rb+") as file:
                os.fsync(file.fileno())
        _publish(partial, path, overwrite)
    except OSError as error:
        concerns_another_file = error.filename and PARTIAL_PREFIX not in str(error.filename)
        if not error.errno or concerns_another_file:
            raise
        message = str(error.strerror)
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            # Python ends the message with the path.
            message += ". Make room, or choose another disk; nothing was written to"
        raise OSError(error.errno, message, str(path)) from error
    finally:
        _remove(partial)
