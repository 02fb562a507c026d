"""Tables are written as CSV files that a spreadsheet opens safely."""

import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from .._files import whole_file

#: The content of one cell of a table. NaN stands for an empty cell.
Cell = str | float

#: A spreadsheet would run a cell that starts with one of these characters as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@")


def _make_safe(cell: Cell) -> Cell:
    """Return a cell as it is written: NaN as nothing, and text on one line and never as a formula."""
    if not isinstance(cell, str):
        return "" if math.isnan(cell) else cell
    text = " ".join(cell.split())
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text


def write_sheet(path: Path, rows: Iterable[Sequence[Cell]], overwrite: bool) -> None:
    """Write rows of cells as a CSV file, which appears whole or not at all."""
    # The byte-order mark tells Excel that this is UTF-8. Text is quoted, so that a spreadsheet which splits
    # at semicolons or tabs keeps each name in one cell.
    with (
        whole_file(path, overwrite) as partial,
        partial.open("w", encoding="utf-8-sig", errors="replace", newline="") as file,
    ):
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        for row in rows:
            writer.writerow([_make_safe(cell) for cell in row])
