"""This module finds installed fonts for the letters that matplotlib's own font lacks, such as Japanese."""

import functools
import unicodedata
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

#: The font that comes with matplotlib, in which all text is set unless the font lacks a letter.
DEFAULT_FAMILY = "DejaVu Sans"
#: The weight of a font that is neither light nor bold.
_REGULAR_WEIGHT = 400
#: Fonts with these words in their names have placeholders or symbols where others have letters.
_UNUSABLE_NAMES = ("last resort", "lastresort", "emoji", "nonunicode")
#: The first bytes of a font file with TrueType outlines, which a PDF can embed as editable text.
_TRUETYPE_SIGNATURE = b"\x00\x01\x00\x00"
#: A warning lists at most this many of the letters that no font has.
_LETTERS_IN_A_WARNING = 12


class FontChoice(NamedTuple):
    """The fonts in which some texts are to be set."""

    #: The settings of matplotlib that select the fonts.
    settings: dict[str, Any]
    #: The letters that no installed font has.
    missing: str


def choose_fonts(texts: Iterable[str]) -> FontChoice:
    """Choose the default font, followed by as few installed fonts as supply the letters that it lacks."""
    letters = {letter for text in texts for letter in text if letter.isprintable()}
    default_font = font_manager.findfont(font_manager.FontProperties(family=DEFAULT_FAMILY))
    missing = letters - _letters_in(default_font, letters)
    families = [DEFAULT_FAMILY]
    settings: dict[str, Any] = {"font.family": families}
    if not missing:
        return FontChoice(settings, "")

    letters_by_font = {font: _letters_in(font.fname, missing) for font in _installed_fonts()}
    while missing:
        # Of fonts that supply equally many letters, `max` takes the first.
        font = max(letters_by_font, key=lambda font: len(letters_by_font[font] & missing))
        if not letters_by_font[font] & missing:
            break
        missing -= letters_by_font[font]
        families.append(font.name)
        if not _has_truetype_outlines(font.fname):
            # Embedding other outlines as TrueType gives a PDF that some readers refuse. Type 3 stores the
            # letters as drawings instead.
            settings["pdf.fonttype"] = 3
    return FontChoice(settings, "".join(sorted(missing)))


def warn_of_missing_letters(missing: str) -> None:
    """Warn that these letters are drawn as boxes, and say how to mend that."""
    listed = " ".join(missing[:_LETTERS_IN_A_WARNING])
    if len(missing) > _LETTERS_IN_A_WARNING:
        listed += " and others"
    warnings.warn(
        f"No installed font has the letters {listed}, so they are drawn as boxes. "
        "Install a font that has them, such as one of the Noto family, or choose other names.",
        UserWarning,
        stacklevel=2,
    )


def width_in_letters(letter: str) -> int:
    """Return 2 for a letter that is twice as wide as a Latin one, as in East Asian scripts, and else 1."""
    return 2 if unicodedata.east_asian_width(letter) in ("W", "F") else 1


@functools.cache
def _installed_fonts() -> list[Any]:
    """List the upright fonts of this computer. Regular, TrueType and sans-serif ones come first."""
    manager = font_manager.fontManager
    # matplotlib keeps a list of fonts on disk, which lacks any that were installed since it was made.
    listed_files = {font.fname for font in manager.ttflist}
    for path in sorted(set(font_manager.findSystemFonts()) - listed_files):
        try:
            manager.addfont(path)
        except (OSError, RuntimeError, ValueError):
            continue

    fonts = []
    for font in manager.ttflist:
        is_unusable = any(word in font.name.lower() for word in _UNUSABLE_NAMES)
        if font.style == "normal" and not is_unusable and Path(font.fname).is_file():
            fonts.append(font)
    return sorted(fonts, key=_preference)


def _preference(font: Any) -> tuple[int, bool, bool, str]:
    """Return a key that sorts the fonts which suit a figure first."""
    weight = font_manager.weight_dict.get(font.weight, font.weight)
    is_sans_serif = any(word in font.name.lower() for word in ("sans", "gothic"))
    return abs(weight - _REGULAR_WEIGHT), not _has_truetype_outlines(font.fname), not is_sans_serif, font.name


def _has_truetype_outlines(path: str) -> bool:
    """Say whether a file holds one font with TrueType outlines, and no collection or PostScript outlines."""
    try:
        with Path(path).open("rb") as file:
            return file.read(len(_TRUETYPE_SIGNATURE)) == _TRUETYPE_SIGNATURE
    except OSError:
        return False


def _letters_in(path: str, letters: set[str]) -> set[str]:
    """Return those of the letters that a font file has. A file that cannot be read has none."""
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):
        return set()
    return {letter for letter in letters if font.get_char_index(ord(letter))}
