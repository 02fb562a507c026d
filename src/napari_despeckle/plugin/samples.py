"""These functions give the layers for File > Open Sample."""

from typing import Any

from .._arrays import Array
from ..noise import phantoms
from . import specimens
from .opening import read_layers, suit_to_current_viewer
from .reader import LayerData
from .transforms import step_that_reaches_last


def heart_loop() -> list[LayerData]:
    """Return the real ultrasound loop of a heart that pydicom installs."""
    from pydicom.data import get_testdata_file

    path = get_testdata_file("examples_ybr_color.dcm", download=False)
    data, settings, kind = read_layers(path)[0]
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


def calcium_recording() -> list[LayerData]:
    """Return a simulated, dim recording of neurons that fire, and its truth."""
    scale = (specimens.FRAME_TIME, specimens.RECORDING_PIXEL, specimens.RECORDING_PIXEL)
    simulation = specimens.calcium_recording()
    return _scan_and_truth("simulated calcium", simulation, scale, "tyx", unit="µm", limits=(95, 135))


def z_stack() -> list[LayerData]:
    """Return a simulated confocal stack of nuclei, and its truth."""
    simulation = specimens.z_stack()
    return _scan_and_truth(
        "simulated nuclei", simulation, specimens.VOXEL, "zyx", unit="µm", limits=(95, 170)
    )


def _scan_and_truth(
    name: str,
    simulation: tuple[Array, Array],
    scale: tuple[float, ...],
    axes: str,
    unit: str = "mm",
    limits: tuple[float, float] = (0, 255),
) -> list[LayerData]:
    """Return the layers for a simulated scan and its hidden truth, both with the contrast `limits`.

    `scale` is in seconds along the axis "t", and in `unit` along the others.
    """
    scan, truth = simulation
    steps_and_counts = zip(scale, scan.shape, strict=True)
    settings: dict[str, Any] = {
        "scale": [step_that_reaches_last(step, count, offset=0) for step, count in steps_and_counts],
        "units": ["s" if axis == "t" else unit for axis in axes],
        "axis_labels": list(axes),
        "contrast_limits": limits,
    }
    layers: list[LayerData] = [
        (truth, settings | {"name": f"{name} clean", "visible": False}, "image"),
        (scan, settings | {"name": name}, "image"),
    ]
    suit_to_current_viewer(layers)
    return layers
