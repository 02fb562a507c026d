"""Fingerprints tell whether a file is the result that a batch is asked for.

That depends on the bytes of the source, the settings and the release.
"""

import hashlib
import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..io.access import provenance_of
from ..io.formats import read_group
from ..io.pixel_size import parse_pixel_size
from ..pipeline.recipes.file import to_dict
from ..pipeline.recipes.recipe import VERSION, Recipe
from .inputs import Source

#: A file is read this many bytes at a time.
_BYTES_AT_A_TIME = 2**22
#: A fingerprint has this many hexadecimal digits.
_DIGITS = 32
#: The names that file browsers and archivers leave in a folder. Zarr's own hidden files start with ".z".
_LITTER = re.compile(r"\.(?!z).*|thumbs\.db|desktop\.ini|__macosx|@eadir|icon\r", re.IGNORECASE)


def _list_files(path: Path) -> list[Path]:
    """List the one file at a path, or the files of a Zarr folder in the same order on every system."""
    if not path.is_dir():
        return [path] if path.is_file() else []
    files = []
    for names in sorted(member.relative_to(path).parts for member in path.rglob("*")):
        member = path.joinpath(*names)
        is_litter = any(_LITTER.fullmatch(name) for name in names)
        if not is_litter and member.is_file():
            files.append(member)
    return files


def fingerprint_files(paths: tuple[Path, ...], heartbeat: Callable[[], object]) -> str:
    """Return a hash of the contents of some files or Zarr folders. `heartbeat` is called while they are read.

    Headers count as much as pixels do. Where the files lie and when they were written does not count.
    """
    digest = hashlib.sha256()
    for path in paths:
        for member in _list_files(path):
            name_and_size = (member.relative_to(path).as_posix(), member.stat().st_size)
            digest.update(ascii(name_and_size).encode())
            with member.open("rb") as file:
                while contents := file.read(_BYTES_AT_A_TIME):
                    digest.update(contents)
                    heartbeat()
    return digest.hexdigest()[:_DIGITS]


def fingerprint_settings(recipe: Recipe, source: Source, keep_type: bool) -> str:
    """Return a hash of the settings that decide a result. What a recipe reports of its run is left out."""
    entries = to_dict(recipe) | {"measured_noise": None, "mended": (), "package_version": VERSION}
    settings: list[object] = [entries, source.series, source.axes, keep_type]
    if source.pixel_size:
        settings.append(parse_pixel_size(source.pixel_size))
    text = json.dumps(settings, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:_DIGITS]


def read_provenance(output: Path) -> dict[str, Any] | None:
    """Return the recipe and the fingerprints that a file carries, or None if the file cannot be read."""
    try:
        return provenance_of(read_group((output,), streaming=True))
    except ValueError:
        return None


def explain_difference(provenance: dict[str, Any] | None, wanted: dict[str, str]) -> str:
    """Say why a file with this provenance is not the result with the `wanted` fingerprints.

    The text is empty if the file is that result.
    """
    if provenance is None:
        return "it cannot be read"
    if "source" not in provenance:
        return "no batch wrote it"
    if "replayed" not in provenance or provenance["recipe"].get("package_version") != VERSION:
        return "another release made it"
    if provenance["source"] != wanted["source"]:
        return "it was made from another scan, or before this one was changed"
    # A run fills in the instrument, the spacing and more. Its own recipe asks for the same result.
    if wanted["settings"] not in (provenance["settings"], provenance["replayed"]):
        return "it was made with other settings"
    return ""
