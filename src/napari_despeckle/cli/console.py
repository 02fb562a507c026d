"""The subcommands print their results, warnings and errors through this module.

Text is printed as it is, so that brackets in a file name are never taken for rich's style tags.
"""

import functools
import logging
import warnings
from collections.abc import Callable, Iterable
from typing import Any

import typer
from rich import box
from rich.console import Console
from rich.table import Column, Table

from .._files import as_printable_text

#: The standard output, which takes results.
standard_output = Console(markup=False, emoji=False, highlight=False)
#: The standard error, which takes errors, warnings and progress bars.
standard_error = Console(markup=False, emoji=False, highlight=False, stderr=True)
#: A table in a log or a pipe may be this many characters wide, so that each row stays on one line.
_PIPE_WIDTH = 1000
#: A log handler that drops every message. There is only one, so a logger never gets it twice.
_SILENCE = logging.NullHandler()


def printable(text: object) -> str:
    """Return text that is safe to print, without characters that the terminal would obey or cannot encode.

    An old Windows console cannot encode σ, for example.
    """
    return (
        as_printable_text(text).encode(standard_output.encoding, "replace").decode(standard_output.encoding)
    )


def print_line(text: object) -> None:
    """Print one line to the standard output, without breaking it at the terminal's width."""
    standard_output.print(printable(text), soft_wrap=True)


def print_error(message: object) -> None:
    """Print an error, in red, to the standard error."""
    standard_error.print(printable(f"Error: {message}"), style="red", soft_wrap=True)


def print_warning(message: object) -> None:
    """Print a warning, in yellow, to the standard error."""
    standard_error.print(printable(f"Warning: {message}"), style="yellow", soft_wrap=True)


def print_table(headings: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    """Print a table to the standard output, or nothing if the table has no rows."""
    columns = [Column(printable(heading), overflow="fold") for heading in headings]
    table = Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False)
    for row in rows:
        cells = [printable(cell) for cell in row]
        table.add_row(*cells)
    if not table.row_count:
        return
    if standard_output.is_terminal:
        standard_output.print(table)
    else:
        Console(markup=False, emoji=False, highlight=False, width=_PIPE_WIDTH).print(table)


def _show_python_warning(message: Warning | str, *_origin: object, **_named_origin: object) -> None:
    """Print a warning of Python's `warnings` module without the file and the line that it came from."""
    print_warning(message)


def report_errors_plainly(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap a subcommand so that its errors and warnings are printed as plain messages, without any code.

    A fault of the input ends the command with its message and the exit status 1, not with a traceback.
    """

    @functools.wraps(command)
    def run_command(**arguments: Any) -> None:
        """Run the subcommand, and turn a fault of the input into a message."""
        # tifffile logs every flaw of a file. The flaws that matter end in an error of our own.
        logging.getLogger("tifffile").addHandler(_SILENCE)
        try:
            with warnings.catch_warnings():
                warnings.showwarning = _show_python_warning
                command(**arguments)
        except (ValueError, OSError, MemoryError) as error:
            print_error(error)
            raise typer.Exit(1) from None

    return run_command
