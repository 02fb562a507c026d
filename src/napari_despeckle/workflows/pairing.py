"""The scans of a study are paired by name with their regions and their results, which lie in folders."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from .._files import resolve_links
from ..io import fiji
from ..io.table import format_of, stem_of
from .inputs import ENDING, Source, find_sources, result_paths

#: What follows a scan's name in the name of its regions, unless the two have the same name.
MASK_ENDING = "_mask"
#: A picture whose name ends like this is a mask, or a further mask such as NAME_mask_1, and never a scan.
_MASK_NAME = re.compile(rf"{MASK_ENDING}(_\d+)?$", re.IGNORECASE)


class Pair(NamedTuple):
    """One scan of a study, with the files that belong to it."""

    #: The scan.
    source: Source
    #: The scan's label picture, or its file of Fiji's regions.
    regions: Path
    #: The scan's result in each folder of results, by that folder.
    results: dict[Path, Path]


class Pairing(NamedTuple):
    """All the scans of a study, paired or not."""

    #: The scans that have their regions and all their results.
    pairs: list[Pair]
    #: Why each other scan cannot be measured, by the scan's name.
    unpaired: dict[str, str]
    #: The files in the folder of regions that belong to no scan.
    spare_regions: list[Path]
    #: All the files that were found, none of which an output may replace.
    files: list[Path]


def is_plain_folder(path: Path) -> bool:
    """Say whether a path is a folder of files, and not one scan that is stored as a folder, as Zarr is."""
    return path.is_dir() and not format_of(path)


def pair_scans(scans: Path, regions: Path, results: Sequence[Path], axes: str | None = None) -> Pairing:
    """Pair each scan in a folder with NAME_mask or NAME in `regions`, and with its results likewise.

    A result is NAME_despeckled or NAME. Folders are searched below too, and may be the same folder.
    """
    for folder in (scans, regions, *results):
        if not is_plain_folder(folder):
            raise ValueError(f"{folder} is no folder; a study needs folders of scans, regions and results")
    sources = _find_scans(scans, (regions, *results), axes)
    scan_files = {resolve_links(path) for source in sources for path in source.paths + source.companions}
    # Only the names of a batch's results matter here, so any ending will do.
    batch_paths = result_paths(sources, Path(), [".tif" for _ in sources])
    names = [_names_of(source, path) for source, path in zip(sources, batch_paths, strict=True)]
    last_name_counts = Counter(source_names[0].rpartition("/")[2] for source_names in names)
    region_index = _Index(regions, MASK_ENDING, scan_files, holds_regions=True)
    result_indices = {folder: _Index(folder, ENDING, scan_files, holds_regions=False) for folder in results}

    pairs = []
    unpaired = {}
    used_regions = set()
    for source, source_names in zip(sources, names, strict=True):
        is_unique = last_name_counts[source_names[0].rpartition("/")[2]] == 1
        try:
            region_file = region_index.find(source_names, is_unique)
            used_regions.add(region_file)
            # A result belongs to one series of one file, so only the full name will do.
            found = {
                folder: index.find(source_names[:1], is_unique) for folder, index in result_indices.items()
            }
        except ValueError as error:
            unpaired[str(source)] = str(error)
        else:
            pairs.append(Pair(source, region_file, found))
    spare_regions = [path for path in region_index.files if path not in used_regions]
    result_files = [path for index in result_indices.values() for path in index.files]
    return Pairing(pairs, unpaired, spare_regions, [*scan_files, *region_index.files, *result_files])


def _find_scans(folder: Path, partner_folders: Sequence[Path], axes: str | None) -> list[Source]:
    """List the scans in a folder, without the masks, and without what lies in a partner folder inside it."""
    inner_folders = [
        resolve_links(other)
        for other in partner_folders
        if resolve_links(folder) in resolve_links(other).parents
    ]
    sources = []
    for source in find_sources([folder], axes=axes)[0]:
        is_partner = any(resolve_links(source.paths[0]).is_relative_to(inner) for inner in inner_folders)
        if not is_partner and not _MASK_NAME.search(stem_of(source.name)):
            sources.append(source)
    if not sources:
        raise ValueError(f"{folder} holds only masks and results; give the folder of the scans")
    return sources


def _names_of(source: Source, result_path: Path) -> list[str]:
    """List the names that a scan's partners may have: that which a batch gives its result, and its file's."""
    batch_name = result_path.with_suffix("").as_posix().removesuffix(ENDING)
    file_name = (source.name.parent / stem_of(source.name)).as_posix()
    return list(dict.fromkeys([batch_name, file_name]))


class _Index:
    """The files in a folder of regions or of results, which can be looked up by the name of a scan."""

    def __init__(self, folder: Path, ending: str, scan_files: set[Path], *, holds_regions: bool) -> None:
        """List the partners in a folder, whose names may have this `ending`. A scan is nobody's partner."""
        self._folder = folder
        self._ending = ending
        self._noun = "regions" if holds_regions else "result"
        #: Every file that can be a partner.
        self.files: list[Path] = []
        self._by_path: dict[str, list[Path]] = defaultdict(list)
        self._by_last_name: dict[str, list[Path]] = defaultdict(list)
        for path in _walk(folder):
            is_fiji = path.suffix.lower() in fiji.SUFFIXES
            stem = path.stem if is_fiji else stem_of(path)
            is_other_kind = stem.endswith(ENDING) if holds_regions else is_fiji
            if is_other_kind or resolve_links(path) in scan_files:
                continue
            self.files.append(path)
            self._by_path[(path.parent.relative_to(folder) / stem).as_posix().casefold()].append(path)
            self._by_last_name[stem.casefold()].append(path)

    def find(self, names: Sequence[str], is_unique: bool) -> Path:
        """Return the one partner of a scan that has these names, or raise a ValueError that says why not.

        If the scan's last name `is_unique` in the study, the partner may lie in any subfolder.
        """
        wanted = [f"{name}{ending}".casefold() for name in names for ending in (self._ending, "")]
        candidates = [self._by_path.get(name, []) for name in wanted]
        if is_unique:
            candidates += [self._by_last_name.get(name.rpartition("/")[2], []) for name in wanted]
        for paths in candidates:
            if len(paths) == 1:
                return paths[0]
            if paths:
                raise ValueError(
                    f"its {self._noun} could be {' or '.join(map(str, paths))}; keep one of them"
                )
        raise ValueError(
            f"it has no {self._noun}; add {names[0]}{self._ending} or {names[0]} to {self._folder}"
        )


def _walk(folder: Path) -> Iterator[Path]:
    """Yield the pictures and the files of Fiji's regions at any depth of a folder, except hidden ones."""
    for path in sorted(folder.iterdir()):
        if path.name.startswith("."):
            continue
        try:
            is_partner = path.suffix.lower() in fiji.SUFFIXES or format_of(path) is not None
        except (ValueError, OSError):
            # A file in a format that is refused is no partner, and its scan is then named as lacking one.
            continue
        if is_partner:
            yield path
        elif path.is_dir() and not path.is_symlink():
            yield from _walk(path)
