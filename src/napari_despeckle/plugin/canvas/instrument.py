"""The instrument of a volume is recognised in the pictures that it took, however the view is rolled.

A plane across those pictures looks like the work of another instrument. For example, the en face view of an
OCT volume has no layers, and looks like a fluorescence picture.
"""

import threading
from typing import Any
from weakref import WeakKeyDictionary

from ..._arrays import Sliceable
from ...analysis import analyse
from ...io import Scan
from ...io.access import revised
from ...pipeline.plan import request_for
from ...pipeline.recipes.recipe import Recipe
from ...screen.declared import Declared
from ...solvers.engine.runner import ALONE


class OwnInstrument:
    """The instrument that made a layer. It is recognised once, on the first thread that asks for its name."""

    def __init__(self, image: Sliceable, recipe: Recipe, declared: Declared) -> None:
        """Note what to analyse. The recipe's axes make frames of the pictures that the instrument took."""
        self._image = image
        self._recipe = recipe
        self._declared = declared
        self._lock = threading.Lock()
        #: The instruments of the channels or panes, the commonest first, or None before the analysis.
        self._instruments: list[str | None] | None = None

    def is_for(self, image: Sliceable, recipe: Recipe, declared: Declared) -> bool:
        """Say whether this object analyses exactly these pixels in exactly this way."""
        return image is self._image and recipe == self._recipe and declared == self._declared

    def name(self) -> str | None:
        """Return the instrument's name, or None if it is not recognised. The first call takes a while."""
        with self._lock:
            if self._instruments is None:
                scan = revised(Scan(self._image), declared=self._declared)
                self._instruments = analyse(scan, request_for(self._recipe), ALONE).instruments
            return self._instruments[0]


#: The instrument of each layer that has been looked at with rolled axes.
_BY_LAYER: WeakKeyDictionary[Any, OwnInstrument] = WeakKeyDictionary()


def own_instrument_of(layer: Any, image: Sliceable, recipe: Recipe, declared: Declared) -> OwnInstrument:
    """Return the one `OwnInstrument` that all the views of a layer share while its pixels stay the same."""
    instrument = _BY_LAYER.get(layer)
    if instrument is None or not instrument.is_for(image, recipe, declared):
        instrument = OwnInstrument(image, recipe, declared)
        _BY_LAYER[layer] = instrument
    return instrument
