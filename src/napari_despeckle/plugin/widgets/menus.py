"""The panels' menu of instruments, and their menu of methods, which is grouped by what each is for."""

from collections.abc import Iterable
from typing import Any

from qtpy.QtCore import QRect, QSize, Qt
from qtpy.QtGui import QFont
from qtpy.QtWidgets import QStyledItemDelegate, QStyleOptionViewItem

from ...instruments import INSTRUMENTS
from ...methods import Method
from ...methods.declaration import DEFAULT_GROUP, MENU_GROUPS
from .controls import Choice

#: The role under which the first entry of each group stores the group's heading.
_HEADING_ROLE = Qt.ItemDataRole.UserRole + 1
#: The space that is added to the font's height in each line of the menu, in pixels.
_LINE_PADDING = 4
#: The indent of an entry, in pixels.
_ENTRY_INDENT = 12
#: The indent of a heading, in pixels.
_HEADING_INDENT = 3
#: The number of entries that the menu shows without scrolling.
_VISIBLE_ENTRIES = 20


def group_methods(methods: Iterable[Method]) -> dict[str, list[Method]]:
    """Sort methods under their headings, as their declarations ask, in the order in which menus show them.

    The package's own headings come first, then any that users' methods add, and last the default one.
    """
    groups: dict[str, list[Method]] = {heading: [] for heading in MENU_GROUPS}
    for method in sorted(methods, key=lambda method: method.rank):
        groups.setdefault(method.group, []).append(method)
    # Inserting the default group anew moves it to the end.
    groups[DEFAULT_GROUP] = groups.pop(DEFAULT_GROUP, [])
    return {heading: members for heading, members in groups.items() if members}


class _HeadingDelegate(QStyledItemDelegate):
    """A delegate that draws a group's heading as part of its first entry, so that it cannot be chosen."""

    def sizeHint(self, option: Any, index: Any) -> QSize:
        """Return the size of an entry, which is two lines high if it has a heading."""
        lines = 2 if index.data(_HEADING_ROLE) else 1
        line_height = option.fontMetrics.height() + _LINE_PADDING
        return QSize(super().sizeHint(option, index).width(), lines * line_height)

    def paint(self, painter: Any, option: Any, index: Any) -> None:
        """Draw an indented entry, and above it in bold its heading, if it has one."""
        heading = index.data(_HEADING_ROLE)
        heading_height = option.rect.height() // 2 if heading else 0
        entry = QStyleOptionViewItem(option)
        entry.rect = option.rect.adjusted(_ENTRY_INDENT, heading_height, 0, 0)
        super().paint(painter, entry, index)
        if not heading:
            return
        bold = QFont(option.font)
        bold.setBold(True)
        area = QRect(
            option.rect.left() + _HEADING_INDENT, option.rect.top(), option.rect.width(), heading_height
        )
        painter.save()
        painter.setFont(bold)
        painter.setPen(option.palette.text().color())
        painter.drawText(area, Qt.AlignmentFlag.AlignBottom, heading)
        painter.restore()


def instrument_menu() -> Choice:
    """Make the menu of instruments, whose first entry leaves the instrument to be recognised."""
    instruments = {instrument.title: name for name, instrument in INSTRUMENTS.items()}
    return Choice(
        "Instrument",
        "It chooses the noise model and Auto's weights. Automatic asks the file, and else the picture.",
        {"Automatic": "auto"} | instruments,
    )


def chosen_instrument(menu: Choice) -> str | None:
    """Return the name of the instrument that is chosen in an instrument menu, or None for Automatic."""
    return None if menu.value == "auto" else menu.value


def method_menu(methods: Iterable[Method]) -> Choice:
    """Make a menu of methods under their headings, with each method's summary as its tooltip."""
    groups = group_methods(methods)
    entries = {method.title: method.name for members in groups.values() for method in members}
    menu = Choice("Method", "Auto suits most scans.", entries)
    combo_box = menu.native
    for heading, members in groups.items():
        combo_box.setItemData(combo_box.findText(members[0].title), heading, _HEADING_ROLE)
        for method in members:
            row = combo_box.findText(method.title)
            combo_box.setItemData(row, method.summary, Qt.ItemDataRole.ToolTipRole)
    combo_box.setItemDelegate(_HeadingDelegate(combo_box))
    combo_box.setMaxVisibleItems(_VISIBLE_ENTRIES)
    return menu
