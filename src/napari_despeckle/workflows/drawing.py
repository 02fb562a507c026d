"""This module has the style in which figures and plots are drawn for files, and writes them safely."""

import io
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from matplotlib import style
from matplotlib.figure import Figure
from matplotlib.text import Text

from .._files import whole_file
from .._warning_filters import filter_in_this_thread
from .fonts import choose_fonts, warn_of_missing_letters

#: The size of all text, in points.
FONT_SIZE = 7
#: The resolution of a PNG file, in dots per inch.
_PRINT_DPI = 600
#: The settings of matplotlib that differ from its defaults.
_STYLE = {
    "font.size": FONT_SIZE,
    "axes.titlesize": FONT_SIZE,
    "axes.titlepad": 3,
    "axes.linewidth": 0.6,
    "lines.linewidth": 0.9,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    # Names are not formulas, and stay text that a journal can edit.
    "text.parse_math": False,
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    # Merging pictures would resample them.
    "image.composite_image": False,
}
#: matplotlib would warn in these words of each letter, every time that it is measured or drawn.
_MISSING_LETTER = r"Glyph \d+ .*missing from|Matplotlib currently does not support"

#: matplotlib has one style for the whole process. Threads take turns, or each would restore the other's.
_style_lock = threading.RLock()


@contextmanager
def _fallback_fonts(names: Iterable[str], draws_letters: bool) -> Iterator[list[str]]:
    """Select fonts that have the letters of `names` within a block, and yield the names of those fonts."""
    fonts = choose_fonts(names)
    with _style_lock, style.context(fonts.settings), filter_in_this_thread("ignore", _MISSING_LETTER):
        yield fonts.settings["font.family"]
    if fonts.missing and draws_letters:
        warn_of_missing_letters(fonts.missing)


@contextmanager
def publication_style(names: Iterable[str], *, draws_letters: bool = True) -> Iterator[None]:
    """Give matplotlib this module's style within a block, whatever the user's own settings are.

    The fonts are chosen to have the letters of `names`. One warning lists any that no font has, unless
    `draws_letters` is false, as for an SVG, whose letters come from the fonts of the program that shows it.
    """
    with _style_lock, style.context(["default", _STYLE]), _fallback_fonts(names, draws_letters):
        yield


def save_drawing(figure: Figure, path: Path, overwrite: bool, dpi: float = _PRINT_DPI) -> None:
    """Write a figure, whole or not at all, in the format that the path's ending names."""
    # If the disk fills up, matplotlib's PDF writer fails again while closing, and hides the cause.
    contents = io.BytesIO()
    figure.savefig(contents, format=path.suffix[1:].lower(), dpi=dpi)
    with whole_file(path, overwrite) as partial:
        partial.write_bytes(contents.getbuffer())


def save_with_fallback_fonts(figure: Figure, path: Path, overwrite: bool, dpi: float) -> None:
    """Write a figure that was drawn without `publication_style`. Overwrites the fonts of all its texts."""
    texts = figure.findobj(Text)
    with _fallback_fonts([text.get_text() for text in texts], draws_letters=True) as families:
        for text in texts:
            text.set_fontfamily(families)
        save_drawing(figure, path, overwrite, dpi)
