"""A reviewer's verdicts on results are kept in a small JSON file, in the folder that holds the results.

The file looks like this, with one entry for each result that has a verdict, under the result's file name::

    {"format_version": 1, "verdicts": {"a_despeckled.tif": {"accepted": false, "reason": "The probe moved."}}}
"""

import json
import threading
from pathlib import Path
from typing import Any, NamedTuple

from .._files import whole_file

#: The name of the file of verdicts.
FILE_NAME = "verdicts.json"
#: The version of the file's format that is read and written.
FORMAT_VERSION = 1

#: Setting a verdict reads the file and writes it again, which two threads must not do at once.
_LOCK = threading.Lock()


class Verdict(NamedTuple):
    """What a reviewer has decided about one result."""

    #: Whether the result may be used. A study's table leaves out the scan of a result that may not.
    accepted: bool
    #: The reviewer's own words, which may be empty.
    reason: str = ""


def read_verdicts(folder: Path) -> dict[str, Verdict]:
    """Return the verdicts on the results in a folder, by their file names. Without a file, there are none.

    Raises a ValueError if the file is damaged, since a rejected result must never pass unnoticed.
    """
    path = folder / FILE_NAME
    if not path.exists():
        return {}
    try:
        content = json.loads(path.read_text("utf-8-sig"))
        version = content["format_version"]
        if version == FORMAT_VERSION:
            return {name: _parse_verdict(entry) for name, entry in content["verdicts"].items()}
    except (ValueError, KeyError, TypeError, AttributeError):
        raise ValueError(f"{path} is damaged; mend it, or delete it and review the results again") from None
    raise ValueError(f"{path} has the format {version!r}, which is unknown; upgrade napari-despeckle")


def _parse_verdict(entry: Any) -> Verdict:
    """Return the verdict in one entry of the file, or raise a TypeError or a KeyError."""
    verdict = Verdict(entry["accepted"], entry.get("reason", ""))
    if not isinstance(verdict.accepted, bool) or not isinstance(verdict.reason, str):
        raise TypeError(f"{entry!r} is no verdict")
    return verdict


def read_verdict(result: Path) -> Verdict | None:
    """Return the verdict on the result at this path, or None if it has not been reviewed."""
    return read_verdicts(result.parent).get(result.name)


def set_verdict(result: Path, verdict: Verdict | None) -> None:
    """Store the verdict on the result at this path, or remove it if `verdict` is None.

    The file is replaced in one step, so it always holds either all the old verdicts or all the new ones.
    """
    with _LOCK:
        verdicts = read_verdicts(result.parent)
        if verdict is None:
            verdicts.pop(result.name, None)
        else:
            verdicts[result.name] = Verdict(bool(verdict.accepted), str(verdict.reason))
        entries = {name: verdicts[name]._asdict() for name in sorted(verdicts)}
        text = json.dumps({"format_version": FORMAT_VERSION, "verdicts": entries}, indent=2)
        with whole_file(result.parent / FILE_NAME, overwrite=True) as partial:
            partial.write_text(text + "\n", "utf-8")
