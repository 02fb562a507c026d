"""Tables as CSV that a spreadsheet opens safely."""

import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from .._files import whole_file

Cell = str | float


def _safe(cell: Cell) -> Cell:
    if not isinstance(cell, str):
        return "" if math.isnan(cell) else cell
    # A spreadsheet would run a cell that starts like a formula.
    text = " ".join(cell.split())
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text


def write_sheet(path: Path, rows: Iterable[Sequence[Cell]], overwrite: bool) -> None:
    # The byte-order mark tells Excel that this is UTF-8. Quotes keep a name whole whatever the separator.
    with (
        whole_file(path, overwrite) as partial,
        partial.open("w", encoding="utf-8-sig", errors="replace", newline="") as file,
    ):
        csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows(map(_safe, row) for row in rows)
