"""From files, folders and patterns to the scans that they hold, and a name for each result."""

import glob
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..io import FORMATS
from ..io.formats import READ_SUFFIXES, format_of

ENDING = "_despeckled"


@dataclass(frozen=True)
class Source:
    """One scan on disk."""

    #: One file, or the files of a DICOM series.
    paths: tuple[Path, ...]
    #: Its path below the folder that was searched.
    name: Path

    def __str__(self) -> str:
        return self.name.as_posix() + (f" and {len(self.paths) - 1} more" if len(self.paths) > 1 else "")


def find_sources(
    inputs: Sequence[str | Path], *, series: bool = False, skip: Path | None = None
) -> list[Source]:
    """Folders are searched below too, except for `skip` and earlier results.

    A missing file is listed, to fail later.

    DICOM slices with positions are one scan. With `series`, so are other single frames of one series.
    """
    found: dict[Path, Source] = {}
    for given in inputs:
        path = Path(given).expanduser()
        matches = [] if path.exists() else sorted(map(Path, glob.glob(str(path), recursive=True)))  # noqa: PTH207
        base = Path(os.path.commonpath([match.parent for match in matches])) if matches else path.parent
        for match in matches or [path]:
            if match.is_dir() and not format_of(match):
                sources = _in_folder(match, base if matches else match, series, skip and skip.resolve())
            elif matches and not _is_input(match):
                continue
            else:
                sources = iter([Source((match,), match.relative_to(base))])
            for source in sources:
                found.setdefault(source.paths[0].resolve(), source)
    if not found:
        raise ValueError(f"no scans were found in {', '.join(map(str, inputs))}")
    return list(found.values())


def _is_input(path: Path) -> bool:
    try:
        return (
            not path.name.startswith(".") and not path.stem.endswith(ENDING) and format_of(path) is not None
        )
    except OSError:
        return True


def _in_folder(folder: Path, base: Path, series: bool, skip: Path | None) -> Iterator[Source]:
    entries = sorted(folder.iterdir())
    scans = [path for path in entries if _is_input(path)]
    dicom = [path for path in scans if os.access(path, os.R_OK) and format_of(path) is FORMATS["dcm"]]
    groups: list[tuple[Path, ...]] = [(path,) for path in sorted(set(scans) - set(dicom))]
    if dicom:
        from ..io.dicom.series import grouped

        groups += grouped(dicom, slices_only=not series)
    for group in sorted(groups):
        yield Source(group, group[0].relative_to(base))
    for path in entries:
        plain = (
            path.is_dir() and not path.is_symlink() and not path.name.startswith(".") and not format_of(path)
        )
        if plain and path.resolve() != skip:
            yield from _in_folder(path, base, series, skip)


def result_paths(sources: list[Source], folder: Path, extension: str) -> list[Path]:
    """Folders are mirrored. Results that would share a name get the source's extension, then a number."""
    stems = [
        str(s.name.with_suffix("") if s.name.suffix.lower() in READ_SUFFIXES else s.name) for s in sources
    ]
    shared = Counter(map(str.casefold, stems))
    taken: Counter[str] = Counter()
    paths = []
    for source, stem in zip(sources, stems, strict=True):
        if shared[stem.casefold()] > 1:
            stem += source.name.suffix.replace(".", "_")
        taken[stem.casefold()] += 1
        number = f"_{count}" if (count := taken[stem.casefold()]) > 1 else ""
        paths.append(folder / f"{stem}{number}{ENDING}.{extension}")
    return paths
