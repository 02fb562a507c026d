"""This module writes the outcome of a recovery test as a table or as a plot."""

from pathlib import Path

from ..sheets import write_sheet
from .outcome import Recovery

#: The plot's width and height in inches. It fills one column of 85 mm.
_PLOT_SIZE = (85 / 25.4, 2.3)
#: The sentence above the plot is broken into lines of this many points.
_TITLE_WIDTH = 215


def recovery_rows(recovery: Recovery) -> list[tuple[float, float, float, int]]:
    """List each contrast with the share that was kept, its standard error, and the number of spots."""
    return list(zip(recovery.contrasts, recovery.kept, recovery.errors, recovery.counts, strict=True))


def write_recovery_csv(recovery: Recovery, path: Path, overwrite: bool) -> None:
    """Write a table with a row for each contrast."""
    write_sheet(path, [("contrast", "kept", "sem", "spots"), *recovery_rows(recovery)], overwrite)


def write_recovery_plot(recovery: Recovery, path: Path, overwrite: bool) -> None:
    """Write the plot under its sentence, in the format that the path's ending names."""
    # These modules are imported late, because matplotlib takes long to import.
    from matplotlib.figure import Figure

    from ..drawing import publication_style, save_drawing
    from ..publishing.marks import wrap_text

    with publication_style([]):
        figure = Figure(figsize=_PLOT_SIZE, layout="constrained")
        axes = figure.add_subplot(title=wrap_text(str(recovery), _TITLE_WIDTH))
        axes.spines[["top", "right"]].set_visible(False)
        recovery.plot(axes, color="black")
        save_drawing(figure, path, overwrite)
