"""This module finds the scans in files, folders and patterns, and chooses a name for each scan's result."""

import functools
import glob
import os
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from .._files import PARTIAL_PREFIX, as_printable_text, resolve_links
from ..io import Scan
from ..io.axes import check_axes
from ..io.formats import read_group
from ..io.grouping import groups_in, series_names
from ..io.pixel_size import with_typed_size
from ..io.table import format_of, is_dicomdir, stem_of, suffix_of

#: What a result's name adds to its source's name, before the extension.
ENDING = "_despeckled"
#: If no scan is found, the error explains why for at most this many files.
_REASONS_IN_AN_ERROR = 3


@dataclass(frozen=True)
class Source:
    """A source is one scan on disk, with all that is needed to read it."""

    #: The scan's one file, or the files of its slices.
    paths: tuple[Path, ...]
    #: The scan's path below the folder that was searched.
    name: Path
    #: The scan's number among the series of its file, or None if the file has only one.
    series: int | None = None
    #: Other files that hold the scan's pixels.
    companions: tuple[Path, ...] = ()
    #: The name of the series in the result's name. If it is empty, the series' number is used.
    series_name: str = ""
    #: The letters of the scan's axes, if the user has stated them.
    axes: str | None = None
    #: The pixel size as the user has typed it, or None.
    pixel_size: str | None = None

    def __str__(self) -> str:
        """Name the scan for the user, by its path, its number of further files and its series."""
        text = self.name.as_posix()
        if len(self.paths) > 1:
            text += f" and {len(self.paths) - 1} more"
        if self.series is not None:
            text += f", series {self.series}"
        if self.series_name:
            text += f" ({self.series_name})"
        return as_printable_text(text)

    def read(self, stack: str = "frames") -> Scan:
        """Open the scan for a run in this stack mode. Pixels stay on disk where the format allows that."""
        scan = read_group(
            self.paths, self.series, self.companions, streaming=True, stack=stack, axes=self.axes
        )
        return with_typed_size(scan, self.pixel_size)


def _expand_pattern(pattern: Path) -> list[Path]:
    """List the paths that match a pattern. Brackets in the name of a folder that exists are no wildcards."""
    folder = next((parent for parent in pattern.parents if parent.is_dir()), Path(pattern.anchor))
    escaped = Path(glob.escape(str(folder))) / pattern.relative_to(folder)
    return sorted(Path(match) for match in glob.glob(str(escaped), recursive=True))  # noqa: PTH207


class _FoundFile(NamedTuple):
    """A file that may hold scans."""

    path: Path
    #: The folder from which the names of the file's scans start.
    base: Path


class _Search:
    """A search collects the files that may hold scans, and the reasons for passing over all other files."""

    def __init__(self, skip: Path | None) -> None:
        """Start an empty search, which will not enter the folder `skip`."""
        #: The files by their real paths, so that a file with two names is taken once.
        self.files: dict[Path, _FoundFile] = {}
        self.passed_over: dict[Path, str] = {}
        self._skip = resolve_links(skip) if skip else None

    def add(self, given: Path) -> None:
        """Add a file, the files below a folder, or the matches of a pattern."""
        if os.path.lexists(given):
            if given.is_dir() and not format_of(given):
                self._add_folder(given, given)
            else:
                self._add_file(given, given.parent)
            return
        matches = _expand_pattern(given)
        if matches:
            self._add_matches(matches)
        else:
            # Reading the missing file will fail later, with its name.
            self._add_file(given, given.parent)

    def _add_matches(self, matches: list[Path]) -> None:
        """Add a pattern's matches, except for any that lie in a Zarr folder or among the results."""
        base = Path(os.path.commonpath([match.parent for match in matches]))
        for match in matches:
            folders = (folder for folder in match.parents if folder.is_relative_to(base) and folder != base)
            if not any(format_of(folder) or resolve_links(folder) == self._skip for folder in folders):
                self._add_or_pass_over(match, base)

    def _add_file(self, path: Path, base: Path) -> None:
        """Add one file, or all the files that it lists if it is a DICOMDIR."""
        files = [path]
        if is_dicomdir(path):
            from ..io.dicom.series import files_in_dicomdir

            files = list(files_in_dicomdir(path))
        for file in files:
            self.files.setdefault(resolve_links(file), _FoundFile(file, base))

    def _add_folder(self, folder: Path, base: Path) -> None:
        """Add the files in a folder, and then those in its subfolders. Links to folders are not followed."""
        for path in sorted(folder.iterdir(), key=lambda path: (path.is_dir(), path.name)):
            if path.is_symlink() and path.is_dir() and not format_of(path):
                self.passed_over[path] = "it is a link to a folder; name it as an input"
            else:
                self._add_or_pass_over(path, base)

    def _add_or_pass_over(self, path: Path, base: Path) -> None:
        """Add a file or a folder that the user did not name, or note why it is passed over."""
        if path.name.startswith(PARTIAL_PREFIX) or (path.is_dir() and resolve_links(path) == self._skip):
            return
        try:
            if path.name.startswith("."):
                self.passed_over[path] = "it is hidden"
            elif path.is_dir() and not format_of(path):
                self._add_folder(path, base)
            elif stem_of(path).endswith(ENDING):
                self.passed_over[path] = "it is named as a result"
            elif format_of(path) or is_dicomdir(path):
                self._add_file(path, base)
            else:
                self.passed_over[path] = "it is in no format that can be read"
        except ValueError as error:
            self.passed_over[path] = str(error)
        except OSError:
            # Reading the file will fail later, with its name.
            self.files.setdefault(resolve_links(path), _FoundFile(path, base))


def find_sources(
    inputs: Sequence[str | Path], *, stacks: bool = False, skip: Path | None = None, axes: str | None = None
) -> tuple[list[Source], dict[Path, str]]:
    """Return the scans in some files, folders or patterns, and why each other file is passed over.

    Subfolders are searched too, except for `skip`. DICOM slices with positions are one scan. With
    `stacks`, so are other single frames of one series, and numbered pictures.
    """
    if axes is not None:
        axes = check_axes(axes)
    search = _Search(skip)
    for given in inputs:
        search.add(Path(given).expanduser())
    base_of_file = {file.path: file.base for file in search.files.values()}
    sources = _group_into_sources(base_of_file, stacks, axes)

    used = {resolve_links(path) for source in sources for path in source.paths + source.companions}
    reasons = search.passed_over | dict.fromkeys(base_of_file, "it holds no picture")
    passed_over = {path: reason for path, reason in reasons.items() if resolve_links(path) not in used}
    if not sources:
        message = f"no scans were found in {', '.join(map(str, inputs))}"
        for path, reason in list(passed_over.items())[:_REASONS_IN_AN_ERROR]:
            message += f"; {path.name} is passed over: {reason}"
        raise ValueError(message)
    return _make_names_distinct(sources), passed_over


def _group_into_sources(base_of_file: dict[Path, Path], stacks: bool, axes: str | None) -> list[Source]:
    """Join the files of each folder into scans, and name each scan from its first file's base folder."""
    files_in_folder = defaultdict(list)
    for path in base_of_file:
        files_in_folder[resolve_links(path.parent)].append(path)
    cached_series_names = functools.cache(series_names)
    sources = []
    for files in files_in_folder.values():
        groups = sorted(groups_in(files, stacks=stacks), key=lambda group: group.paths)
        for paths, series, companions in groups:
            name = paths[0].relative_to(base_of_file[paths[0]])
            names = cached_series_names(paths[0])
            series_name = names[series or 0] if names else ""
            sources.append(Source(paths, name, series, companions, series_name, axes))
    return sources


def _name_without_extension(source: Source) -> str:
    """Return a scan's path below the folder that was searched, without its extension."""
    return str(source.name.parent / stem_of(source.name))


def _make_names_distinct(sources: list[Source]) -> list[Source]:
    """Start all names from the scans' common folder, if scans in different folders have the same name."""
    paths = [Path(os.path.abspath(source.paths[0])) for source in sources]  # noqa: PTH100
    folders_with_name = defaultdict(set)
    for source, path in zip(sources, paths, strict=True):
        folders_with_name[_name_without_extension(source).casefold()].add(path.parent)
    if all(len(folders) == 1 for folders in folders_with_name.values()):
        return sources
    on_several_drives = len({path.anchor for path in paths}) > 1
    if on_several_drives:
        names = [Path(path.drive.strip(":\\/"), *path.parts[1:]) for path in paths]
    else:
        base = os.path.commonpath([path.parent for path in paths])
        names = [path.relative_to(base) for path in paths]
    return [replace(source, name=name) for source, name in zip(sources, names, strict=True)]


def result_paths(sources: list[Source], folder: Path, suffixes: Sequence[str]) -> list[Path]:
    """Choose a path below `folder` for each scan's result, in subfolders that mirror the scans' own.

    `suffixes` has the ending of each result, with its dot. Results that would share a name get the
    source's extension in their name, and then a number.
    """
    files_with_name = Counter(
        _name_without_extension(source).casefold() for source in sources if not source.series
    )
    taken: set[str] = set()
    paths = []
    for source, suffix in zip(sources, suffixes, strict=True):
        stem = re.sub(r"[\x00-\x1f\x7f]", "_", _name_without_extension(source))
        if files_with_name[_name_without_extension(source).casefold()] > 1:
            stem += suffix_of(source.name).replace(".", "_")
        if source.series_name:
            stem += "_" + re.sub(r"[^\w-]", "_", source.series_name)
        elif source.series is not None:
            stem += f"_series{source.series}"
        name = stem
        number = 1
        while name.casefold() in taken:
            number += 1
            name = f"{stem}_{number}"
        taken.add(name.casefold())
        paths.append(folder / f"{name}{ENDING}{suffix}")
    return paths
