"""This is the command ``napari-despeckle``. Only ``view`` starts napari, and in another process.

Each subcommand is a function. Typer makes its flags from the function's parameters, and prints its docstring
as the help.
"""

from typing import Annotated

import typer

from ..pipeline.recipes.recipe import VERSION
from . import align, compare, measure, publish, recovery, run, tools
from .console import report_errors_plainly

#: The Typer application that holds all the subcommands.
app = typer.Typer(
    no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode="markdown"
)
#: The subcommands, in the order in which the help lists them.
_COMMANDS = (
    run.run,
    tools.estimate,
    tools.add_noise,
    align.align,
    compare.compare,
    recovery.recovery,
    measure.measure,
    publish.figure,
    publish.describe,
    tools.methods,
    tools.view,
)
for _command in _COMMANDS:
    app.command()(report_errors_plainly(_command))


def _show_version(asked: bool) -> None:
    """Print the version and end the command, if ``--version`` was given."""
    if asked:
        print(VERSION)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Remove speckle and shot noise from ultrasound, microscopy, OCT and radar.

    Start with `napari-despeckle run scan.dcm -o result.tif`
    """


def main() -> None:
    """Run the command with the arguments of this process."""
    # On Windows, Typer would take the name scan[1].tif for a pattern, even though that file exists.
    app(windows_expand_args=False)
