"""`Shared` is the base of the objects that exist once in each window, for all its panels."""

from typing import Any, Self
from weakref import WeakValueDictionary

from qtpy.QtCore import QObject

from .internals import main_window

#: The living instances, by their class and the identity of their viewer.
_MADE: WeakValueDictionary[tuple[type, int], Any] = WeakValueDictionary()


class Shared(QObject):
    """An object that exists once in each window. The window keeps it alive, or else its panels do."""

    @classmethod
    def for_viewer(cls, viewer: Any) -> Self:
        """Return the viewer's instance of this class, and make it if there is none yet."""
        key = (cls, id(viewer))
        instance = _MADE.get(key)
        if instance is None:
            instance = cls(viewer)
            _MADE[key] = instance
        return instance

    def __init__(self, viewer: Any) -> None:
        """Become a child of the viewer's window."""
        super().__init__(main_window(viewer))
        self._viewer = viewer
