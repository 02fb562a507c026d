"""This package reads what napari's viewer shows, and draws results, regions and the curtain on its canvas."""
