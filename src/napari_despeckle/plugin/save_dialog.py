"""`SaveDialogGuide` keeps File > Save from silently dropping a layer's calibration and recipe.

napari lists its own writer first, and that writes nothing but pixels. A manifest cannot change this order,
since npe2 keeps equally specific writers in the order in which their plugins were registered. So the dialog
itself is set to our writer when it opens for one of our layers.
"""

from pathlib import Path
from typing import Any

from napari.utils.notifications import show_warning
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QFileDialog

from ..io.label import KEY
from ..io.table import suffix_of
from .canvas.internals import viewer_widget
from .canvas.shared import Shared
from .writer import propose_path

#: napari starts the name of each of our formats with the display name in the manifest.
_OUR_PREFIX = "Despeckle "


class SaveDialogGuide(Shared):
    """The watcher of one window's save dialogs. It acts only when layers of this plugin's are selected."""

    def __init__(self, viewer: Any) -> None:
        """Watch the widget whose children napari's file dialogs are."""
        super().__init__(viewer)
        widget = viewer_widget(viewer)
        if widget is not None:
            widget.installEventFilter(self)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        """Guide any file dialog that is about to be shown, and let all events pass."""
        if event.type() == QEvent.Type.ChildPolished and isinstance(event.child(), QFileDialog):
            # The dialog is still being built, and has no formats yet.
            event.child().installEventFilter(self)
        elif event.type() == QEvent.Type.Show and isinstance(watched, QFileDialog):
            watched.removeEventFilter(self)
            self._guide(watched)
        return False

    def _guide(self, dialog: QFileDialog) -> None:
        """Start a dialog on our writer and on a fitting name, and warn if the user picks another writer."""
        our_filters = [text for text in dialog.nameFilters() if text.startswith(_OUR_PREFIX)]
        layers = self._viewer.layers
        our_layers = [layer for layer in layers if layer in layers.selection and KEY in layer.metadata]
        if not our_filters or not our_layers:
            return
        path = propose_path(our_layers[0])
        if len(layers.selection) > 1:
            # Several layers become channels, which the source's format may not be able to hold.
            path = path.with_name(path.name[: -len(suffix_of(path))] + ".tif")
        fitting_filters = [text for text in our_filters if f"*{suffix_of(path)}" in text]
        dialog.selectNameFilter((fitting_filters or our_filters)[0])
        dialog.selectFile(str(path))

        def warn_of_other_writer(name: str) -> None:
            """Say what the file lacks if the chosen format is not one of ours."""
            if not dialog.selectedNameFilter().startswith(_OUR_PREFIX):
                show_warning(
                    f"{Path(name).name} is not written by Despeckle, so it may lack the pixel size and the "
                    "recipe. To keep them, save it again with a Despeckle format as its type."
                )

        dialog.fileSelected.connect(warn_of_other_writer)
