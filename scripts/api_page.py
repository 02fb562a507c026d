"""Rewrite the entries in docs/api.md, from the docstrings of the public names.

Run it after changing a public name or its docstring: python scripts/api_page.py
"""

import inspect
import re
import textwrap
from pathlib import Path

import napari_despeckle as nd
from napari_despeckle import extending

PAGE = Path(__file__).resolve().parent.parent / "docs" / "api.md"
#: The page is written by hand down to this line, and generated below it.
MARKER = "<!-- scripts/api_page.py writes everything below from the docstrings. -->"
#: The page's sections, each with the module that holds its names, and those names.
SECTIONS = {
    "Despeckling": (nd, ["despeckle", "restore", "Restoration"]),
    "Recordings": (nd, ["align", "estimate_gain"]),
    "What a recipe keeps": (nd, ["recovery", "Recovery"]),
    "Noise models": (nd, ["Noise", "estimate_noise", "add_noise"]),
    "Recipes": (nd, ["Recipe", "replay", "save_recipe", "load_recipe"]),
    "Files": (nd, ["read", "Scan", "write"]),
    "Regions": (nd, ["Roi", "load_regions", "save_regions"]),
    "Publishing": (nd, ["save_figure", "describe"]),
    "Metrics": (nd.metrics, nd.metrics.__all__),
    "Extending": (extending, extending.__all__),
}
#: The classes that the package makes, and that a program only reads or derives from.
NEVER_CALLED = (nd.Restoration, nd.Recovery, nd.metrics.Profile, extending.Problem, extending.Options)
#: A section's title in a docstring, with the dashes that underline it.
SECTION_TITLE = re.compile(r"^(.+)\n-{3,}\n", re.MULTILINE)
#: An entry of such a section: a line with its name, and the indented lines that describe it.
ENTRY = re.compile(r"^(\S.*)\n((?:(?: +.*)?\n)+)", re.MULTILINE)
#: A public field of a dataclass, after the comment that describes it.
COMMENTED_FIELD = re.compile(r"((?:^    #: .*\n)+)    ([a-z]\w*):", re.MULTILINE)


def format_call(name, function):
    """Return a call with all public arguments and their defaults, without their types."""
    arguments = []
    for argument in inspect.signature(function).parameters.values():
        if argument.name != "self" and not argument.name.startswith("_"):
            arguments.append(argument.replace(annotation=argument.empty))
    call = f"{name}{inspect.Signature(arguments)}"
    # These two defaults are those of the installed release, and the third is made anew for each recipe.
    call = re.sub(r"\b(package_version|revision)=[^,)]+", r"\1=...", call)
    return call.replace("<factory>", "{}")


def format_item(name, description):
    """Return a list item, under which the further lines of its description are indented."""
    item = f"- `{name}`: {textwrap.indent(description, '    ').strip()}"
    if "\n\n" in item:
        # Without a blank line, MkDocs would join the next item to this item's last paragraph or list.
        item += "\n"
    return item


def format_docstring(thing):
    """Return a docstring as Markdown, with its entries as lists and its examples as code."""
    introduction, *titles_and_texts = SECTION_TITLE.split(inspect.getdoc(thing) + "\n")
    paragraphs = [introduction.strip()]
    for title, text in zip(titles_and_texts[::2], titles_and_texts[1::2], strict=True):
        paragraphs.append(f"**{title}**")
        if title == "Examples":
            paragraphs.append(f"```pycon\n{text.strip()}\n```")
        else:
            items = [format_item(name, textwrap.dedent(lines)) for name, lines in ENTRY.findall(text)]
            paragraphs.append("\n".join(items))
    return "\n\n".join(paragraphs)


def list_members(kind):
    """List an item for each commented field, each property and each method of a class."""
    items = []
    for comment, name in COMMENTED_FIELD.findall(inspect.getsource(kind)):
        items.append(format_item(name, comment.replace("    #: ", "")))
    for name, member in vars(kind).items():
        if name.startswith("_"):
            continue
        if inspect.isfunction(member):
            items.append(format_item(format_call(name, member), " ".join(member.__doc__.split())))
        elif inspect.isdatadescriptor(member) or inspect.ismethoddescriptor(member):
            items.append(format_item(name, " ".join(member.__doc__.split())))
    return items


def format_entry(module, name):
    """Return a name's whole entry: its heading, how it is called, its docstring and its members."""
    thing = getattr(module, name)
    paragraphs = [f"### `{name}`"]
    if thing not in NEVER_CALLED:
        prefix = module.__name__.replace("napari_despeckle", "nd").replace("nd.extending", "extending")
        lines = textwrap.fill(format_call(f"{prefix}.{name}", thing), 88, subsequent_indent="    ")
        paragraphs.append(f"```py\n{lines}\n```")
    paragraphs.append(format_docstring(thing))
    # A problem's docstring lists all that is public of it.
    if inspect.isclass(thing) and thing is not extending.Problem and (members := list_members(thing)):
        paragraphs += ["**Members**", "\n".join(members)]
    return "\n\n".join(paragraphs)


def make_page():
    """Return the page as it should be: its present introduction, a table of contents, and the sections."""
    introduction, marker, _ = PAGE.read_text("utf-8").partition(MARKER)
    if not marker:
        raise ValueError(f"{PAGE} has lost the line at which the entries start; put it back: {MARKER}")
    contents = ["| Section | Names |", "|---|---|"]
    paragraphs = []
    for title, (module, names) in SECTIONS.items():
        anchor = title.lower().replace(" ", "-")
        contents.append(f"| [{title}](#{anchor}) | {', '.join(f'`{name}`' for name in names)} |")
        paragraphs.append(f"## {title}")
        if module is not nd:
            paragraphs.append(inspect.getdoc(module))
        paragraphs += [format_entry(module, name) for name in names]
    return "\n\n".join([introduction + MARKER, "\n".join(contents), *paragraphs]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(make_page(), "utf-8", newline="\n")
