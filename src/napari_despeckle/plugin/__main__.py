"""The command ``napari-despeckle view`` runs this module, which opens napari with the Despeckle panel."""

import sys

from .opening import suit_to_viewer
from .reader import layers_in

#: The time after which the dock has taken its room, so that the scan can be fitted into what is left.
_DOCKING_MILLISECONDS = 200


def main(paths: list[str]) -> None:
    """Open scans in a new window with the Despeckle panel, and return when the window is closed."""
    try:
        import napari
        from qtpy.QtCore import QTimer

        layers = [layer for path in paths for layer in layers_in(path)]
        viewer = napari.Viewer()
    except ImportError:
        sys.exit('Error: napari needs a Qt binding: pip install "napari[pyqt6]"')
    except (ValueError, OSError) as error:
        sys.exit(f"Error: {error}")
    suit_to_viewer(viewer, layers)
    for data, settings, _ in layers:
        viewer.add_image(data, **settings)
    viewer.window.add_plugin_dock_widget("napari-despeckle", "Despeckle")
    QTimer.singleShot(_DOCKING_MILLISECONDS, viewer.fit_to_view)
    napari.run()


if __name__ == "__main__":
    main(sys.argv[1:])
