"""Check the recovery test against real spots, and tabulate what each method keeps.

    python benchmarks/recovery.py check      the predicted shares beside those that real spots keep
    python benchmarks/recovery.py methods    the tables in docs/benchmarks.md

Real spots are part of the simulated scene, before the beam and the noise. They share no code with planting.
"""

import sys
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

import napari_despeckle as nd
from napari_despeckle.methods import METHODS

FWHM_PER_DEVIATION = 2.355
#: The deviation of the simulated beam, in rows and columns.
BEAM = (0.9, 1.5)


def tissue(shape, seed=0):
    """Return a smooth random pattern between 0 and 1, which is the same in all frames or slices."""
    pattern = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape[-2:]), 10, mode="wrap")
    return np.broadcast_to((pattern - pattern.min()) / np.ptp(pattern), shape)


def photons(light, seed):
    """Count the photons of a scene that is given in grey levels above the detector's offset."""
    rng = np.random.default_rng(seed)
    counts = 2 * rng.poisson(light / 2) + 100 + rng.normal(0, 2, light.shape)
    return counts.round().astype(np.uint16)


def echo(power, seed):
    """Return the intensity that a beam receives from random scatterers of this power."""
    scatterers = np.random.default_rng(seed).normal(size=(2, *power.shape)) * np.sqrt(power / 2)
    field = ndimage.gaussian_filter(scatterers, BEAM, mode="wrap", axes=(-2, -1))
    return (field**2).sum(axis=0) * 4 * np.pi * BEAM[0] * BEAM[1]


def b_mode(grey, seed):
    """Return the 8-bit display of a scene that is given in grey levels, with 60 dB from black to white."""
    decibels = 10 * np.log10(echo(10 ** (grey / 255 * 6), seed))
    return (decibels / 60 * 255).clip(0, 255).round().astype(np.uint8)


class Case(NamedTuple):
    """A simulated scan, and the spots to test in it."""

    title: str
    instrument: Callable
    scene: np.ndarray
    width: float
    contrasts: tuple[float, ...]
    methods: tuple[str, ...] = ("auto", "wiener", "rof")
    stack: str = "frames"
    duration: float | None = None


STILL = (384, 384)
MOVIE = (96, 128, 128)
VOLUME = (40, 128, 128)
CASES = [
    Case("Counts, bright", photons, 30 + 40 * tissue(STILL), 3, (8, 20, 50)),
    Case("Counts, dark", photons, 70 + 40 * tissue(STILL), 4, (-12, -30, -60)),
    Case("B-mode, bright", b_mode, 100 + 50 * tissue(STILL), 9, (15, 35, 70)),
    Case("B-mode, dark", b_mode, 110 + 50 * tissue(STILL), 12, (-15, -35, -70)),
    Case(
        "Linear speckle", echo, 80 + 40 * tissue(STILL), 8, (80, 250, 800), ("auto", "nonconvex_tgv", "lee")
    ),
    Case("Recording, lasting", photons, 20 + 20 * tissue(MOVIE), 3, (2, 5, 15), ("auto",), "time"),
    Case("Recording, brief", photons, 20 + 20 * tissue(MOVIE), 4, (6, 15, 40), ("auto",), "time", 3),
    Case("Volume", photons, 20 + 20 * tissue(VOLUME), 4, (4, 10, 30), ("auto", "rof"), "volume"),
]


def real_spots(case, seed):
    """Return a scene of Gaussian spots with a peak of one, at places that are far apart."""
    rng = np.random.default_rng(seed)
    shape = case.scene.shape
    points = np.zeros(shape)
    step = max(32, round(5 * case.width))
    depth = case.duration or (case.width if case.stack == "volume" else 0)
    for row in range(step // 2, shape[-2] - step // 3, step):
        for column in range(step // 2, shape[-1] - step // 3, step):
            frames = rng.integers(8, shape[0] - 8) if depth else ...
            points[frames, row + rng.integers(-4, 5), column + rng.integers(-4, 5)] = 1
    widths = np.array([depth, case.width, case.width][-len(shape) :])
    spots = ndimage.gaussian_filter(points, widths / FWHM_PER_DEVIATION)
    return spots / spots.max()


def share_of_real_spots(case, recipe, contrast, repeats=4):
    """Return the share of real spots that a recipe keeps, from scans with and without them."""
    in_result = 0.0
    in_source = 0.0
    for seed in range(1, 1 + repeats):
        spots = real_spots(case, seed)
        bare = case.instrument(case.scene, seed)
        spotted = case.instrument(case.scene + contrast * spots, seed)
        change = nd.replay(spotted, recipe).denoised - nd.replay(bare, recipe).denoised
        in_result += np.sum(change * spots)
        in_source += np.sum((spotted.astype(float) - bare) * spots)
    return in_result / in_source


def check(titles):
    """Print the predicted and the real shares for each case and method."""
    for case in CASES:
        if titles and not any(title in case.title for title in titles):
            continue
        scan = case.instrument(case.scene, 0)
        for method in case.methods:
            recipe = nd.Recipe(method, stack=case.stack)
            test = nd.recovery(
                scan, recipe, width=case.width, contrasts=case.contrasts, duration=case.duration
            )
            real = [share_of_real_spots(case, test.recipe, contrast) for contrast in case.contrasts]
            worst = np.abs(np.subtract(test.kept, real)).max()
            shares = f"predicted {np.round(test.kept, 2)} ± {max(test.errors):.2f}, real {np.round(real, 2)}"
            print(f"{case.title:20}{method:15}{shares}, off by {worst:.2f}", flush=True)


def methods(names):
    """Print the percentage that each method keeps of a spot, and in brackets of the noise, in three scans."""
    columns = [(CASES[3], -35), (CASES[4], 250), (CASES[0], 50)]
    scans = [case.instrument(case.scene, 0) for case, _ in columns]
    means = [
        np.mean([case.instrument(case.scene, seed) for seed in range(1, 31)], axis=0) for case, _ in columns
    ]
    # The scenes are smooth, so a blur takes the last noise out of the mean of many scans.
    truths = [ndimage.gaussian_filter(mean, 2) for mean in means]
    print("| Method |", " | ".join(f"{case.title}, {contrast}" for case, contrast in columns), "|")
    for method in names or METHODS:
        cells = []
        for scan, truth, (case, contrast) in zip(scans, truths, columns, strict=True):
            test = nd.recovery(scan, nd.Recipe(method), width=case.width, contrasts=[contrast])
            left = np.std(nd.replay(scan, test.recipe).denoised - truth) / np.std(scan - truth)
            cells.append(f"{100 * test.kept[0]:.0f} ({100 * left:.0f})")
        print(f"| `{method}` |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    {"check": check, "methods": methods}[sys.argv[1]](sys.argv[2:])
