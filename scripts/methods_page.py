"""Rewrite the methods' entries in docs/methods.md, from their docstrings and their declarations.

Run it after changing a method: python scripts/methods_page.py
"""

import inspect
import re
from pathlib import Path

from napari_despeckle.methods import METHODS, Method

#: The manual's page of methods.
PAGE = Path(__file__).resolve().parent.parent / "docs" / "methods.md"
#: The page is written by hand down to this line, and generated below it.
MARKER = "<!-- scripts/methods_page.py writes everything below from the methods' docstrings. -->"
#: A section's title in a docstring, with the dashes that underline it.
SECTION_TITLE = re.compile(r"^(.+)\n-{3,}\n", re.MULTILINE)


def format_docstring(method: Method) -> str:
    """Return a method's docstring as Markdown, in which each section's title starts its first paragraph."""
    text = SECTION_TITLE.sub(r"**\1.** ", inspect.getdoc(method.function))
    # A list needs a blank line between it and its title.
    return text.replace(".** - ", ".**\n\n- ")


def format_options(method: Method) -> str:
    """Return a Markdown table of a method's options."""
    rows = ["| Option | Default | Values | Meaning |", "|---|---|---|---|"]
    for option in method.parameters:
        rows.append(
            f"| `{option.name}` | {option.default_in_words} | {option.allowed_values} | {option.help} |"
        )
    return "\n".join(rows)


def format_entry(method: Method) -> str:
    """Return a method's whole entry: its heading, its docstring, its full reference and its options."""
    title = f"**{method.title}**" if method.volumes else f"**{method.title}** (2-D only)"
    paragraphs = [f"## `{method.name}`", f"{title}. {format_docstring(method)}"]
    if method.reference:
        paragraphs.append(f"> {method.reference.text}")
    if method.parameters:
        paragraphs.append(format_options(method))
    return "\n\n".join(paragraphs)


def make_page() -> str:
    """Return the page as it should be: its present introduction, and then an entry for each method."""
    introduction, marker, _ = PAGE.read_text("utf-8").partition(MARKER)
    if not marker:
        raise ValueError(f"{PAGE} has lost the line at which the entries start; put it back: {MARKER}")
    entries = [format_entry(method) for method in METHODS.values()]
    return "\n\n".join([introduction + MARKER, *entries]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(make_page(), "utf-8", newline="\n")
