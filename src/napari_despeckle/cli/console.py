"""What the commands print. File names are never read as markup."""

import functools
import logging
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import typer
from rich import box
from rich.console import Console
from rich.table import Column, Table

from .._files import as_text

out = Console(markup=False, emoji=False, highlight=False)
err = Console(markup=False, emoji=False, highlight=False, stderr=True)
_SILENCE = logging.NullHandler()


def printable(text: object) -> str:
    """Without what the terminal cannot encode, as an old Windows console cannot σ, or would obey."""
    return as_text(text).encode(out.encoding, "replace").decode(out.encoding)


def complain(message: object) -> None:
    err.print(printable(f"Error: {message}"), style="red", soft_wrap=True)


def caution(message: object) -> None:
    err.print(printable(f"Warning: {message}"), style="yellow", soft_wrap=True)


def show_table(headings: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    table = Table(
        *(Column(printable(heading), overflow="fold") for heading in headings),
        box=box.SIMPLE_HEAD,
        pad_edge=False,
    )
    for row in rows:
        table.add_row(*map(printable, row))
    if not table.row_count:
        return
    # In a log or a pipe, a row stays on one line.
    (out if out.is_terminal else Console(markup=False, emoji=False, highlight=False, width=1000)).print(table)


def plain_errors(command: Callable[..., None]) -> Callable[..., None]:
    """Faults of the input end the command with their message, and no traceback. Warnings show no code."""

    @functools.wraps(command)
    def guarded(**arguments: Any) -> None:
        # It logs every flaw of a file. Those that matter end in a refusal.
        logging.getLogger("tifffile").addHandler(_SILENCE)
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: caution(message)
                command(**arguments)
        except (ValueError, OSError, MemoryError) as error:
            complain(error)
            raise typer.Exit(1) from None

    return guarded
