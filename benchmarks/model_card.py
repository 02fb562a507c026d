"""The model card's figures and pictures, all on simulation: python -m benchmarks.model_card [FOLDER]"""

import sys
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

import napari_despeckle as nd
from napari_despeckle.noise import phantoms
from training import instruments
from training.chance import Chance
from training.simulator import example

from .common import row, table

METHODS = ("wiener", "auto")
#: Training uses the seed 0.
VALIDATION_SEED = 99
INSTRUMENTS = {
    "B-mode displays": instruments.scanner,
    "OCT displays": instruments.tomograph,
    "Linear speckle": instruments.linear_speckle,
    "Speckle in decibels": instruments.log_speckle,
    "Gaussian and Loupas noise": instruments.gaussian,
    "Photon counts": instruments.detector,
    "Colour cameras": instruments.colour_camera,
}
GRAIN = (2.2, 3.6)
Y, X = np.indices((384, 384))
DISTANCE = np.hypot(Y % 64 - 31.5, X % 64 - 31.5)


def results(noisy, **settings):
    return [nd.restore(noisy, method, **settings).denoised for method in METHODS]


def gains(instrument):
    for number in range(24):
        shown, truth, inside, _ = example(Chance(VALIDATION_SEED, number), instrument, 192)
        errors = [np.mean((image - truth)[inside] ** 2) for image in (shown, *results(shown, mask=inside))]
        yield 10 * np.log10(errors[0] / np.array(errors[1:]))


def kept(decibels, thing, beside):
    """The contrast of some things in B-mode, over that in the mean picture; and the pictures."""
    noisy, clean = phantoms.scanned(decibels, GRAIN, 1)
    pictures = [clean, noisy, *results(noisy)]
    contrasts = [image[thing].mean() - image[beside].mean() for image in pictures]
    return [float(contrast / contrasts[0]) for contrast in contrasts[2:]], pictures


def faint_things():
    across = np.abs((Y * 0.8 + X * 0.6) % 64 - 32)
    pair = np.abs(np.abs(Y % 64 - 32) - 3)
    for name, thing, decibels, core, beside in (
        ("Discs 16 pixels wide, 3 dB darker", DISTANCE < 8, -3, DISTANCE < 6, DISTANCE > 16),
        ("Discs 16 pixels wide, 6 dB darker", DISTANCE < 8, -6, DISTANCE < 6, DISTANCE > 16),
        ("Lines 3 pixels wide, 8 dB darker", across < 1.5, -8, across < 1.5, across > 8),
        ("The gap between two lines 6 pixels apart, 8 dB brighter", pair < 1, 8, pair < 1, Y % 64 == 32),
        ("Specks 2 pixels wide, 20 dB brighter", DISTANCE < 1, 20, DISTANCE < 1, DISTANCE > 16),
    ):
        yield name, *kept(-30.0 + decibels * thing, core, beside)


def invented():
    for name, noisy in (
        ("B-mode", phantoms.scanned(np.full(Y.shape, -26.0), GRAIN, 2)[0]),
        ("One-look intensity", nd.add_noise(np.ones(Y.shape), nd.Noise("gamma", 1), seed=2)),
        ("One-look envelope", nd.add_noise(np.ones(Y.shape), nd.Noise("amplitude", 0.523, GRAIN), seed=2)),
    ):
        errors = [np.abs(result - noisy.mean()) / noisy.std() for result in results(noisy)]
        yield name, *(f"{np.sqrt(np.mean(e**2)):.2f}, {e.max():.1f}" for e in errors)


def save(rows, path):
    tiles = np.block([[np.pad(tile, 2, constant_values=255) for tile in tiles] for tiles in rows])
    Image.fromarray(tiles.clip(0, 255).astype(np.uint8)).save(path, optimize=True)


def cloth():
    weave = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=Y.shape), 0.9)
    clean = 110 + 30 * (DISTANCE < 20) + 60 * weave
    return [clean, clean, *results(clean)]


if __name__ == "__main__":
    table("Instrument", *(f"`{method}`: {figure}" for method in METHODS for figure in ("median", "least")))
    for title, instrument in INSTRUMENTS.items():
        found = np.array(list(gains(instrument))).T
        row(title, *(f"{figure(values):.1f}" for values in found for figure in (np.median, np.min)))
    table("Contrast kept", *(f"`{method}`" for method in METHODS))
    things = list(faint_things())
    for title, shares, _ in things:
        row(title, *shares)
    table("Even speckle", *(f"`{method}`" for method in METHODS))
    for cells in invented():
        row(*cells)
    if sys.argv[1:]:
        noisy, clean = phantoms.cyst_phantom()
        save([[clean, noisy, *results(noisy)]], Path(sys.argv[1], "network_phantom.png"))
        failures = [things[0][2], things[3][2], cloth()]
        save(
            [[2.0 * image[:128, :256] - 110 for image in row] for row in failures],
            Path(sys.argv[1], "network_limits.png"),
        )
