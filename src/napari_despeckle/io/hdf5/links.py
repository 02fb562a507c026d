"""The ways in which an HDF5 file points to data elsewhere: links, virtual data sets and raw data files.

HDF5 itself gives zeros for much that it cannot find, and looks for a missing file in the working folder,
where another file may have the same name. These functions find out beforehand.
"""

import math
import os
from collections import deque
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import h5py

from ..._files import is_same_file, resolve_links

#: The advice that ends a message about a missing file.
_KEEP_TOGETHER = "keep the two together"


def _folder_of(node: Any) -> Path:
    """Return the folder of the file that holds a group or a data set."""
    return Path(node.file.filename).absolute().parent


def _locate(name: str, node: Any) -> Path:
    """Return where HDF5 finds the file that `node` names, or else where that file ought to be.

    A relative name starts from the node's own file. A file that has moved from its absolute path is
    looked for beside the node's file.
    """
    stated = Path(name)
    if stated.is_absolute():
        if stated.is_file():
            return stated
        stated = Path(stated.name)
    beside_link_target = resolve_links(Path(node.file.filename)).parent / stated
    beside_file = _folder_of(node) / stated
    if beside_link_target.is_file() and not beside_file.is_file():
        return beside_link_target
    return beside_file


def _identity(node: Any) -> tuple[Path, int]:
    """Return a key that is equal for all names of a group or a data set."""
    return resolve_links(Path(node.file.filename)), h5py.h5o.get_info(node.id).addr


class Survey:
    """All data sets that can be reached from the root of an open file, each under one name."""

    def __init__(self, file: Any) -> None:
        """Walk through a file's own groups, and then through those that its links lead to."""
        #: The name of the file that the walk starts from.
        self.root_file: str = file.filename
        #: The open data sets, by their paths from the root.
        self.datasets: dict[str, Any] = {}
        #: The other files that links lead to.
        self.linked_files: set[Path] = set()
        #: The files of the external links that lead nowhere, each file once.
        self.broken_links: dict[Path, None] = {}
        #: Whether a link within a file leads nowhere.
        self.has_broken_soft_link = False
        self._visited: set[tuple[Path, int]] = set()
        self._links_to_follow: deque[tuple[str, Any, bytes]] = deque()
        self._visit("", file["/"])
        while self._links_to_follow:
            self._follow(*self._links_to_follow.popleft())

    def _visit(self, path: str, node: Any) -> None:
        """Note a data set, or walk through a group, unless the node was reached before by another name."""
        identity = _identity(node)
        if identity in self._visited:
            return
        self._visited.add(identity)
        if isinstance(node, h5py.Dataset):
            self.datasets[path] = node
        elif isinstance(node, h5py.Group):
            # Only h5py's low level bears names that are not UTF-8.
            for name in sorted(node.id):
                member_path = f"{path}/{name.decode(errors='surrogateescape')}"
                if node.id.links.get_info(name).type == h5py.h5l.TYPE_HARD:
                    self._visit(member_path, node[name])
                else:
                    self._links_to_follow.append((member_path, node, name))

    def _follow(self, path: str, group: Any, name: bytes) -> None:
        """Visit the target of the soft or external link `name` in `group`, or note that there is none."""
        if group.id.links.get_info(name).type != h5py.h5l.TYPE_EXTERNAL:
            node = _open_or_none(group, name)
            if node is None:
                self.has_broken_soft_link = True
        else:
            file_name, _ = group.id.links.get_val(name)
            target_file = _locate(os.fsdecode(file_name), group)
            node = _open_or_none(group, name) if target_file.is_file() else None
            if node is None:
                self.broken_links[target_file] = None
            else:
                self.linked_files.add(target_file)
        if node is not None:
            self._visit(path, node)


def open_node(file: Any, path: str) -> Any:
    """Open a group or a data set by the path that a `Survey` has given it, which need not be UTF-8."""
    return file[path.encode(errors="surrogateescape")]


def _open_or_none(group: Any, name: str | bytes) -> Any:
    """Return the node that a name in a group leads to, or None if it leads nowhere or in a circle."""
    try:
        return group[name]
    except (KeyError, OSError, RuntimeError):
        return None


def describe_broken_link(target_file: Path) -> str:
    """Say why an external link into `target_file` leads nowhere, and what the user can do."""
    if target_file.is_file():
        return f"it links to data that {target_file.name} lacks; restore that file, or choose another series"
    return f"its linked file {target_file.name} is missing; {_KEEP_TOGETHER}, or choose another series"


def _source_file(source: Any, dataset: Any) -> Path:
    """Return the file that one source of a virtual data set lies in."""
    if source.file_name == ".":
        return Path(dataset.file.filename).absolute()
    return _locate(source.file_name.replace("%%", "%"), dataset)


def data_files_of(dataset: Any) -> list[Path]:
    """List the other files that a data set names as holding its values, whether or not they exist."""
    if dataset.is_virtual:
        sources = [source for source in dataset.virtual_sources() if source.file_name != "."]
        return list(dict.fromkeys(_source_file(source, dataset) for source in sources))
    return [_folder_of(dataset) / name for name, _, _ in dataset.external or ()]


def require_files(paths: Iterable[Path]) -> None:
    """Raise a ValueError that names the first of a data set's files that is missing."""
    for path in paths:
        if not path.is_file():
            raise ValueError(f"its data file {path.name} is missing; {_KEEP_TOGETHER}")


def check_data_files(dataset: Any, dependants: tuple[object, ...] = ()) -> list[Path]:
    """Return the other files that a data set draws on at any depth, or raise a ValueError if values lack.

    `dependants` are the identities of the virtual data sets through which this one was reached.
    """
    files = data_files_of(dataset)
    require_files(files)
    if not dataset.is_virtual:
        _check_raw_files(dataset)
        return files
    if _identity(dataset) in dependants:
        raise ValueError("its virtual data set is its own source; export it again")
    for source in dataset.virtual_sources():
        path = _source_file(source, dataset)
        with h5py.File(path, "r") as file:
            holder = _open_or_none(file, source.dset_name.replace("%%", "%"))
            if not isinstance(holder, h5py.Dataset) or not _covers(holder, source):
                raise ValueError(
                    f"its virtual data set needs values that {path.name} lacks; restore that file"
                )
            files += check_data_files(holder, (*dependants, _identity(dataset)))
    return list(dict.fromkeys(files))


def _count_selected(selection: Any) -> int | None:
    """Return the number of values in a virtual data set's selection, or None if it grows with its source."""
    is_hyperslab = selection.get_select_type() == h5py.h5s.SEL_HYPERSLABS
    if is_hyperslab and selection.is_regular_hyperslab():
        _, _, counts, blocks = selection.get_regular_hyperslab()
        if h5py.h5s.UNLIMITED in (*counts, *blocks):
            return None
    return int(selection.get_select_npoints())


def _covers(holder: Any, source: Any) -> bool:
    """Say whether a data set is large enough for what a virtual data set takes from it."""
    wanted = _count_selected(source.vspace)
    if not wanted:
        return True
    if source.src_space.get_select_type() != h5py.h5s.SEL_HYPERSLABS:
        return bool(holder.size >= wanted)
    _, last_corner = source.src_space.get_select_bounds()
    if len(last_corner) != holder.ndim:
        return False
    return all(index < size for index, size in zip(last_corner, holder.shape, strict=True))


def _check_raw_files(dataset: Any) -> None:
    """Raise a ValueError if HDF5 would not find all values of a data set that lies in raw files."""
    bytes_to_come = dataset.nbytes if dataset.external else 0
    for name, offset, size in dataset.external or ():
        path = _folder_of(dataset) / name
        if not is_same_file(Path(name), path):
            raise ValueError(
                f"HDF5 looks for its data file {path.name} only in the working folder; open it from its own"
            )
        bytes_here = min(size, bytes_to_come)
        if path.stat().st_size < offset + bytes_here:
            raise ValueError(f"its data file {path.name} is cut short; copy it again")
        bytes_to_come -= bytes_here


def has_unwritten_values(dataset: Any) -> bool:
    """Say whether nothing is stored for some of a data set's values, so that HDF5 gives its fill value."""
    if dataset.is_virtual:
        counts = [_count_selected(source.vspace) for source in dataset.virtual_sources()]
        return None not in counts and sum(count or 0 for count in counts) < dataset.size
    if not dataset.chunks:
        return not dataset.id.get_storage_size()
    sides = zip(dataset.shape, dataset.chunks, strict=True)
    chunk_count = math.prod(math.ceil(size / chunk_size) for size, chunk_size in sides)
    return bool(dataset.id.get_num_chunks() < chunk_count)
