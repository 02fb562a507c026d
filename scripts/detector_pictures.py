"""Draws the manual's picture of each fault of a detector, before and after its repair.

Run it with the project's Python. It uses the simulated cameras of the tests, and writes into docs/images.
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import napari_despeckle as nd

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))

from detectors import cameras  # noqa: E402

#: The stack mode in which each fault is shown.
STACKS = {
    "hot pixels": "time",
    "fixed pattern": "time",
    "shifted lines": "time",
    "row noise": "frames",
    "ripple": "frames",
}
#: The rows and columns that are shown.
CROP = np.s_[24:136, 24:136]


def draw(kind: str, stack: str) -> None:
    """Write one fault's picture: a frame, its result without and with the repair, and the truth."""
    light = cameras.specimen(seed=2, shape=(160, 160), peak=20)
    truth = cameras.OFFSET + cameras.GAIN * light
    movie = cameras.FAULTS[kind](cameras.record(light, 30 if stack == "time" else 1))
    pictures = {
        "One frame": movie[0],
        "Despeckled": nd.restore(movie, stack=stack, instrument="fluorescence").denoised[0],
        "Repaired and despeckled": nd.restore(movie, stack=stack, repair=True).denoised[0],
        "Truth": truth,
    }
    figure = Figure(figsize=(9.6, 2.7), layout="constrained")
    for axes, (title, picture) in zip(figure.subplots(1, len(pictures)), pictures.items(), strict=True):
        axes.imshow(picture[CROP], "gray", vmin=truth.min() - 3, vmax=truth.max(), interpolation="nearest")
        axes.set_title(title, fontsize=10)
        axes.set_axis_off()
    figure.savefig(ROOT / "docs/images" / f"detector_{kind.replace(' ', '_')}.png", dpi=100)


if __name__ == "__main__":
    for fault_kind, stack_mode in STACKS.items():
        draw(fault_kind, stack_mode)
