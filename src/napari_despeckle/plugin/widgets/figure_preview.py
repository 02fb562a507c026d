"""`show_figure_preview` opens a window with a figure as it will be saved."""

from collections.abc import Callable

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtGui import QImage, QPixmap
from qtpy.QtWidgets import QDialog, QDialogButtonBox, QLabel, QScrollArea, QVBoxLayout, QWidget

from ..._arrays import Array

#: The pixels that the window's frame and its scroll bar add to the picture's width.
_EXTRA_WIDTH = 50
#: The pixels that the window's frame and its buttons add to the picture's height.
_EXTRA_HEIGHT = 80
#: The window takes at most this share of the screen's height.
_MOST_HEIGHT_SHARE = 0.9


def show_figure_preview(parent: QWidget, rgb: Array, save: Callable[[], object]) -> None:
    """Show an 8-bit RGB picture in a window of its own, whose button Save closes it and calls `save`."""
    rows, columns, _ = rgb.shape
    pixels = np.ascontiguousarray(rgb).tobytes()
    picture = QLabel()
    picture.setPixmap(
        QPixmap.fromImage(QImage(pixels, columns, rows, 3 * columns, QImage.Format.Format_RGB888))
    )
    scroll_area = QScrollArea()
    scroll_area.setWidget(picture)
    scroll_area.setAlignment(Qt.AlignmentFlag.AlignCenter)
    buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Save | QDialogButtonBox.StandardButton.Cancel)

    dialog = QDialog(parent)
    dialog.setWindowTitle("Preview of the figure")
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    layout = QVBoxLayout(dialog)
    layout.addWidget(scroll_area)
    layout.addWidget(buttons)
    buttons.accepted.connect(dialog.accept)
    buttons.rejected.connect(dialog.reject)
    dialog.accepted.connect(save)
    most_height = int(_MOST_HEIGHT_SHARE * parent.screen().availableGeometry().height())
    dialog.resize(columns + _EXTRA_WIDTH, min(rows + _EXTRA_HEIGHT, most_height))
    dialog.show()
