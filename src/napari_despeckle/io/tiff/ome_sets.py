"""OME-TIFF sets, whose planes lie in several files.

Each file either has the whole OME-XML, or names a master file or a companion file that has it.
"""

import copy
import re
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import tifffile

from ..details import Contents
from ..guards import naming_errors

#: The ending of a file that holds a set's OME-XML and no pixels.
COMPANION_SUFFIX = ".companion.ome"
#: The advice that ends a message about a missing file.
KEEP_TOGETHER = "keep all files of an OME-TIFF together"
#: The search path for the elements that say which file holds a plane.
_FILE_REFERENCES = ".//{*}TiffData/{*}UUID"
#: The name that Bruker's Prairie View gives a plane's file, with its run, its cycle and its channel.
_BRUKER_NAME = re.compile(r"(?P<run>.+)_Cycle\d{5}_Ch(?P<channel>\d)_\d{6}\.ome\.tif")


def _read_xml(path: Path) -> Element | None:
    """Return the OME-XML in a companion file or in a TIFF, or None for a TIFF that has none."""
    with path.open("rb") as file:
        is_tiff = file.read(2) in (b"II", b"MM")
    if not is_tiff:
        return ElementTree.parse(path).getroot()
    with tifffile.TiffFile(path) as file:
        return _xml_of_tiff(file)


def _xml_of_tiff(file: tifffile.TiffFile) -> Element | None:
    """Return the OME-XML in an open TIFF, or None if it has none that can be parsed."""
    if not file.is_ome:
        return None
    try:
        return ElementTree.fromstring(file.ome_metadata)
    except ElementTree.ParseError:
        return None


def _read_master(master: Path) -> Element:
    """Return the OME-XML in the file that another file of the set points to."""
    if not master.is_file():
        raise ValueError(f"it is described by {master.name}, which is missing; {KEEP_TOGETHER}")
    with naming_errors(master, "the description of an OME-TIFF set"):
        root = _read_xml(master)
        if root is None:
            raise ValueError("it holds no OME-XML; copy it again")
    return root


def find_set(path: Path, file: tifffile.TiffFile | None) -> "OmeSet | None":
    """Return the set that a file belongs to, or None if the file stands alone.

    `file` is the open TIFF at `path`, or None if `path` is a companion file.
    """
    root = _xml_of_tiff(file) if file else _read_xml(path)
    if root is None:
        return None
    master = path
    pointer = root.find("{*}BinaryOnly")
    if pointer is not None:
        master = path.parent / pointer.get("MetadataFile", "")
        root = _read_master(master)

    ome_set = OmeSet(path, master, root)
    plane_files = ome_set.files_of(root)
    if file and master == path and set(plane_files) <= {path}:
        return None
    if not ome_set.images or path not in (master, *plane_files):
        raise ValueError(f"{master.name} does not list its planes; was a file renamed?")
    return ome_set


def find_missing_bruker_master(path: Path) -> str | None:
    """Return the name of the first file of a Bruker run, if `path` is named as a later one and that is gone.

    This is for files without any OME-XML, which cannot name their master themselves.
    """
    match = _BRUKER_NAME.fullmatch(path.name)
    if not match:
        return None
    # The master is the first plane of the lowest channel that was recorded.
    before_channel = path.name[: match.start("channel")]
    after_channel = path.name[match.end("channel") :]
    for channel in range(int(match["channel"]) + 1):
        master = path.with_name(f"{match['run']}_Cycle00001_Ch{channel}_000001.ome.tif")
        if master.is_file():
            return None
        second_plane = path.with_name(f"{match['run']}_Cycle00001_Ch{channel}_000002.ome.tif")
        same_plane = path.with_name(f"{before_channel}{channel}{after_channel}")
        if second_plane.is_file() or same_plane.is_file():
            return master.name
    return None


def _refer_to_files_by_name(root: Element, master_name: str) -> None:
    """Rewrite OME-XML so that every plane names its file, in its UUID too, which tifffile goes by."""
    for planes in root.iterfind(".//{*}TiffData"):
        if planes.find("{*}UUID") is None:
            ElementTree.SubElement(planes, planes.tag.replace("TiffData", "UUID"))
    references = root.findall(_FILE_REFERENCES)
    # A master that has been renamed still knows its own planes by its UUID, unless all files have that UUID.
    names_with_master_uuid = {
        reference.get("FileName")
        for reference in references
        if reference.text and reference.text == root.get("UUID")
    }
    for reference in references:
        name = reference.get("FileName")
        names_no_file = not name and not reference.text
        if names_no_file or names_with_master_uuid == {name}:
            name = master_name
        elif not name:
            name = str(reference.text)
        reference.set("FileName", name)
        reference.text = name


class OmeSet:
    """The images of an OME-TIFF set, each of which is a series.

    An image is opened with its own files alone, so that a plate costs no more than its wells do.
    """

    def __init__(self, opened_path: Path, master: Path, root: Element) -> None:
        """Describe a set by the OME-XML `root` from the file `master`. This rewrites `root`."""
        self._opened_path = opened_path
        self._master = master
        self._root = root
        #: The elements of the XML for the images that have planes.
        self.images = [
            image for image in root.iterfind("{*}Image") if image.find(".//{*}TiffData") is not None
        ]
        _refer_to_files_by_name(root, master.name)

    def files_of(self, element: Element) -> list[Path]:
        """List the files that hold the planes within an element of the XML, each file once."""
        names = [reference.get("FileName", "") for reference in element.iterfind(_FILE_REFERENCES)]
        return [self._master.parent / name for name in dict.fromkeys(names)]

    @property
    def contents(self) -> Contents:
        """Return the number of images, and those of the set's other files that exist."""
        other_files = {self._master, *self.files_of(self._root)} - {self._opened_path}
        companions = sorted((path for path in other_files if path.is_file()), key=str)
        return Contents(len(self.images), tuple(companions))

    def open_image(self, series: int) -> tifffile.TiffFile:
        """Open one image of the set, as a TIFF file whose only series is that image."""
        image = self.images[series]
        files = self.files_of(image)
        missing = [path for path in files if not path.is_file()]
        if missing:
            raise ValueError(
                f"some of its planes are missing, such as those in {missing[0].name}; {KEEP_TOGETHER}"
            )
        root = copy.copy(self._root)
        root[:] = [child for child in root if child is image or not child.tag.endswith("}Image")]
        root.set("UUID", files[0].name)
        xml = ElementTree.tostring(root, encoding="unicode")
        return tifffile.TiffFile(files[0], omexml=xml, is_mmstack=False, is_shaped=False)
