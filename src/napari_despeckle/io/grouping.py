"""Sorting of files into the scans that they hold: one scan in several files, or several in one file."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from .._files import resolve_links
from .details import Contents
from .guards import naming_errors
from .slices import name_pattern, split_into_stacks
from .table import FORMATS, format_of


class Group(NamedTuple):
    """The files that hold one scan, and the scan's place in them."""

    #: One file, or the slices of a stack in their order.
    paths: tuple[Path, ...]
    #: The number of the series within the file, or None if the file has only one.
    series: int | None = None
    #: The other files that the first one draws on, such as the rest of an OME-TIFF set.
    companions: tuple[Path, ...] = ()


def _contents_of(path: Path) -> Contents:
    """Summarise what a file holds. A file in an unknown format counts as one series."""
    file_format = format_of(path)
    if not file_format:
        return Contents()
    with naming_errors(path, file_format.title):
        return file_format.contents(path)


def _group_for_each_series(path: Path, contents: Contents) -> list[Group]:
    """Return a group for each series of one file, and at least one."""
    companions = contents.companions + contents.linked_files
    if contents.series <= 1:
        return [Group((path,), None, companions)]
    return [Group((path,), series, companions) for series in range(contents.series)]


def groups_in_file(path: Path) -> list[Group]:
    """List the scans in one file, or raise an error that says why the file cannot be read."""
    return _group_for_each_series(path, _contents_of(path))


def series_names(path: Path) -> list[str]:
    """Return the names of a file's series, or an empty list if the series are only numbered.

    A file that cannot be read gives an empty list too, since reading it later will say why.
    """
    try:
        with naming_errors(path, "a scan"):
            file_format = format_of(path)
            return file_format.series_names(path) if file_format else []
    except (ValueError, OSError):
        return []


def groups_in(files: Iterable[Path], *, stacks: bool) -> list[Group]:
    """Sort files into scans.

    DICOM slices that have positions always make one scan. With `stacks`, so do other DICOM frames of one
    series, and numbered pictures. DICOM files without pixels are left out. A file that cannot be read
    stays in the list, since reading it later will say why.
    """
    groups: list[Group] = []
    dicom_files = []
    similar_pictures = defaultdict(list)
    companions: set[Path] = set()
    # Windows sorts paths without regard to case. Sorting by their parts counts series alike everywhere.
    for path in sorted(files, key=lambda path: path.parts):
        if resolve_links(path) in companions:
            continue
        try:
            if format_of(path) is FORMATS["dcm"]:
                dicom_files.append(path)
                continue
            contents = _contents_of(path)
        except (ValueError, OSError):
            contents = Contents()
        companions.update(resolve_links(companion) for companion in contents.companions)
        if stacks and contents.picture is not None:
            similar_pictures[path.parent, name_pattern(path), contents.picture].append(path)
        else:
            groups += _group_for_each_series(path, contents)

    # A file of a set need not know that it is one, and may have come before the file that does know.
    groups = [
        group for group in groups if group.companions or resolve_links(group.paths[0]) not in companions
    ]
    for pictures in similar_pictures.values():
        loose_pictures = [path for path in pictures if resolve_links(path) not in companions]
        if loose_pictures:
            groups += [Group(paths) for paths in split_into_stacks(loose_pictures)]
    if dicom_files:
        from .dicom.series import group_files

        groups += [Group(paths) for paths in group_files(dicom_files, slices_only=not stacks)]
    return groups
