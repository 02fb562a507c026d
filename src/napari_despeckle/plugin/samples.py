"""These functions give the layers for File > Open Sample."""

from typing import Any

from .._arrays import Array
from ..noise import phantoms
from .reader import LayerData, layers_in


def heart_loop() -> list[LayerData]:
    """Return the real ultrasound loop of a heart that pydicom installs."""
    from pydicom.data import get_testdata_file

    path = get_testdata_file("examples_ybr_color.dcm", download=False)
    data, settings, kind = layers_in(path)[0]
    return [(data, settings | {"name": "heart"}, kind)]


def cyst_phantom() -> list[LayerData]:
    """Return a simulated B-mode picture of cysts and wires, and its truth."""
    return _scan_and_truth("cysts", phantoms.cyst_phantom(), scale=(0.1, 0.1), axes="yx")


def moving_loop() -> list[LayerData]:
    """Return a simulated B-mode loop of a beating chamber, and its truth."""
    return _scan_and_truth("chamber", phantoms.moving_loop(), scale=(0.04, 0.3, 0.3), axes="tyx")


def volume() -> list[LayerData]:
    """Return a simulated B-mode volume with a vessel and a ball, and its truth."""
    return _scan_and_truth("vessel", phantoms.volume(), scale=(0.6, 0.3, 0.3), axes="zyx")


def _scan_and_truth(
    name: str, simulation: tuple[Array, Array], scale: tuple[float, ...], axes: str
) -> list[LayerData]:
    """Return the layers for a simulated scan and its hidden truth. `scale` is in seconds and millimetres."""
    scan, truth = simulation
    settings: dict[str, Any] = {
        "scale": scale,
        "units": ["s" if axis == "t" else "mm" for axis in axes],
        "axis_labels": list(axes),
        "contrast_limits": (0, 255),
    }
    return [
        (truth, settings | {"name": f"{name} clean", "visible": False}, "image"),
        (scan, settings | {"name": name}, "image"),
    ]
