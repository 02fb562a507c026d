"""Rewrites the library's messages, which speak of Python's names, in the words of the panels."""

import re

from ...io.axes import AXES_ADVICE
from ...methods import METHODS

#: The title in the panels of each stack mode.
STACK_TITLES = {
    "frames": "Every frame",
    "time": "Loop: use the other frames",
    "volume": "Volume: use neighbouring slices",
    "volume+time": "Volume over time: use both",
}
#: The label of the field that stands for each of the library's arguments.
_FIELD_LABELS = {
    "strength": "Strength",
    "stack": "Stack",
    "noise": "Noise",
    "method": "Method",
    "region": "Region",
    "instrument": "Instrument",
    "axes": "Axes",
    "mask": "Scan area",
    "dynamic_range": "Compress",
}
#: The advice for a panel that replaces each piece of advice for Python or the command line.
_PHRASES = {
    AXES_ADVICE: "If the file misnames its axes, state them under Axes",
    "pass channel_axis=-1": "open it as an RGB layer",
    'use "frames"': f"use “{STACK_TITLES['frames']}”",
    "with crop=False or --no-crop": "by unticking “Only the scan area”",
    "with repair=True or --repair": "by ticking “Repair the detector's faults”",
    'use "additive"': "use “Additive”",
}
#: This pattern finds a Python name, perhaps with a value, that is no part of a path.
_PYTHON_NAME = re.compile(
    r"""
    (?<![\w./\\-])                              # No word, folder or flag ends just before the name.
    (?P<name>[a-z]\w*)
    (?P<value>=(?:"[\w+]*"|[\w-]*(?:\.\d+)?))?     # The value is a quoted word, a bare word or a number.
    (?![\w/\\]|\.\w)                            # No more of a path, and no extension, follows.
    """,
    re.VERBOSE,
)


def reword_for_panels(message: str) -> str:
    """Return a message with the labels of fields and the titles of methods in place of Python's names."""
    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)
    labels = _labels_by_name()
    return _PYTHON_NAME.sub(lambda match: _reword(match, labels), message)


def _labels_by_name() -> dict[str, str]:
    """Return what the panels call each option, argument and method, including those that users have added."""
    labels = {}
    for method in METHODS.values():
        for parameter in method.parameters:
            labels[parameter.name] = parameter.label
    labels |= _FIELD_LABELS
    for name, method in METHODS.items():
        labels[name] = method.title
    return labels


def _reword(match: re.Match[str], labels: dict[str, str]) -> str:
    """Return the panels' words for one Python name and its value."""
    name = match["name"]
    assignment = match["value"] or ""
    # A name without a value or an underscore, such as "noise", may be an ordinary word.
    is_code = bool(assignment) or "_" in name
    if name not in labels or not is_code:
        return match[0]
    value = assignment.strip('="')
    if not value:
        return labels[name]
    title = STACK_TITLES.get(value) or labels.get(value) or value.replace("None", "Everything")
    return f"{labels[name]} “{title}”"
