"""The model card's figures and pictures, all on simulation: python -m benchmarks.model_card [FOLDER]"""

import sys
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
from PIL import Image
from pydicom.data import get_testdata_file
from scipy import ndimage

import napari_despeckle as nd
from napari_despeckle import network
from napari_despeckle.methods import auto
from napari_despeckle.noise import phantoms
from napari_despeckle.noise.resampling import NO_ZOOM
from napari_despeckle.pipeline import steps
from training import detectors, micrographs, raw_speckle, scanners
from training.chance import Chance
from training.simulator import Example, simulate_example
from training.specimens import specimen
from training.volumes import simulate_volume

from .common import row, table

METHODS = ("wiener", "auto")
#: Training uses the seed 0.
VALIDATION_SEED, PICTURES = 99, 24
#: The number of stored micrographs on which recognition is tested.
MICROGRAPHS = 100
#: Each with the name that it should be given.
INSTRUMENTS = {
    "B-mode": (scanners.ultrasound, "ultrasound"),
    "OCT": (scanners.oct_scanner, "oct"),
    "Linear speckle": (raw_speckle.linear_speckle, None),
    "Photon counts": (detectors.photon_counter, "fluorescence"),
    "Colour cameras": (detectors.colour_camera, "fluorescence"),
    "Gaussian and Loupas noise": (detectors.gaussian_noise, None),
}
GRAIN = (2.2, 3.6)
Y, X = np.indices((384, 384))
DISTANCE = np.hypot(Y % 64 - 31.5, X % 64 - 31.5)


def results(noisy, **settings):
    return [nd.restore(noisy, method, **settings).denoised for method in METHODS]


def examples(instrument, widest=6.5):
    return [
        simulate_example(Chance(VALIDATION_SEED, number), {instrument: 1}, 192, widest)
        for number in range(PICTURES)
    ]


def gain(case, result):
    before, after = (np.mean((image - case.truth)[case.inside] ** 2) for image in (case.source, result))
    return 10 * np.log10(before / after)


def on_each_instrument():
    for title, (instrument, name) in INSTRUMENTS.items():
        found = []
        for case in examples(instrument):
            recipes = nd.Recipe("wiener"), nd.Recipe(weights="auto-1"), nd.Recipe()
            runs = [nd.replay(case.source, replace(recipe, mask=case.inside)) for recipe in recipes]
            found.append([*(gain(case, run.denoised) for run in runs), runs[-1].instrument == name])
        *gains, named = np.transpose(found)
        medians = (f"{np.median(values):.1f}" for values in gains)
        yield title, *medians, f"{gains[-1].min():.1f}", f"{named.sum():.0f} of {PICTURES}"


def recognise_micrographs():
    """Yield, for each set of weights, how many stored micrographs it takes for fluorescence or ultrasound."""
    instrument = micrographs.stored_micrograph
    scenes = {instrument: {specimen: 2, micrographs.magnified_specimen: 1, micrographs.crowded_bodies: 1}}
    cases = [
        simulate_example(Chance(VALIDATION_SEED, number), {instrument: 1}, 192, scenes=scenes)
        for number in range(MICROGRAPHS)
    ]
    for weights in ("auto-2", network.WEIGHTS):
        names = [
            nd.replay(case.source, nd.Recipe(weights=weights, mask=case.inside)).instrument for case in cases
        ]
        yield f"`{weights}`", str(names.count("fluorescence")), str(names.count("ultrasound"))


def spot_flux_kept(shape):
    """Return the share of their light that spots keep, which stand six deviations above the shot noise."""
    points = np.zeros(shape)
    points[(slice(8, None, 16),) * len(shape)] = 1
    spots = ndimage.gaussian_filter(points, 1.3)
    ground = 15
    clean = ground + spots * 6 * np.sqrt(ground * points.sum() / np.sum(spots**2))
    noisy = np.random.default_rng(VALIDATION_SEED).poisson(clean)
    result = nd.restore(noisy, stack="volume" if len(shape) == 3 else "frames").denoised
    distance = ndimage.distance_transform_edt(points == 0)
    aperture = distance <= 3
    ring = (distance > 4.5) & (distance < 7)
    return (result[aperture].mean() - result[ring].mean()) / (clean[aperture].mean() - clean[ring].mean())


def dim_camera_pictures():
    """Return specimens of about ten photons, with a fine and a coarse noise that pixels share."""
    cases = []
    for number in range(PICTURES):
        chance = Chance(VALIDATION_SEED, number)
        light = 10 * (specimen(chance, 192) + chance.uniform(0.1, 0.6))
        pair = np.array([chance.poisson(light) + 2 * chance.white_noise(192), light])
        fine = ndimage.gaussian_filter(pair, chance.uniform(0.6, 0.8), axes=(1, 2))
        coarse = ndimage.gaussian_filter(pair, chance.uniform(1.2, 2.2), axes=(1, 2))
        source, truth = 0.6 * fine + 0.4 * coarse
        cases.append(Example(source, truth, np.ones(source.shape, bool), None, None))
    return cases


def without_each_stage():
    cleaned, denoised = network.denoise_plane, auto.apply_network

    def gains(cases):
        return [gain(case, nd.restore(case.source, mask=case.inside).denoised) for case in cases]

    def median_gain(cases):
        return np.median(gains(cases))

    def volume_gain(cases):
        """The simulator gives linear speckle as its root, which Auto takes for additive noise."""
        results = (nd.restore(shown, stack="volume", mask=inside).denoised for shown, _, inside in cases)
        return np.mean(
            [gain(Example(*case, None, None), result) for case, result in zip(cases, results, strict=True)]
        )

    def shift_of_the_mean(cases):
        runs = (nd.restore(case.source, mask=case.inside) for case in cases)
        return 100 * np.median(
            [abs(run.residual.sum() / (run.residual + run.denoised).sum()) for run in runs]
        )

    def lesions(cases):
        before, after = (
            np.mean([image[DISTANCE > 20].mean() - image[DISTANCE < 8].mean() for image in images])
            for images in (cases, [nd.restore(case).denoised for case in cases])
        )
        return after / before

    screens = [
        nd.add_noise(120.0 - 15 * (DISTANCE < 10), nd.Noise("additive", 15, (6, 10)), seed=seed)
        for seed in range(3)
    ]
    general = patch.object(
        network, "denoise_plane", lambda v, inside, _, runner: cleaned(v, inside, "general", runner)
    )
    without_spots = patch.object(auto, "restore_spots", lambda problem, result: result)
    linear = examples(raw_speckle.linear_speckle)
    for stage, figure, measure, cases, left_out in (
        ("The instrument's weights", "B-mode, dB", median_gain, examples(scanners.ultrasound), general),
        ("The instrument's weights", "OCT, dB", median_gain, examples(scanners.oct_scanner), general),
        ("The instrument's weights", "Counts, dB", median_gain, examples(detectors.photon_counter), general),
        (
            "Shrinking",
            "B-mode with a grain over 8 pixels, dB",
            median_gain,
            [case for case in examples(scanners.ultrasound, 30) if np.prod(case.grain) > 64],
            patch.object(steps, "zoom_for_grain", lambda *_: NO_ZOOM),
        ),
        (
            "Shared noise",
            "Dim specimens under noise that pixels share, dB",
            median_gain,
            dim_camera_pictures(),
            patch.object(auto, "drop_false_detail", lambda problem, result, despeckle: result),
        ),
        ("Dim spots", "Light kept in a frame", spot_flux_kept, (384, 384), without_spots),
        ("Dim spots", "Light kept in a volume", spot_flux_kept, (48, 128, 128), without_spots),
        (
            "Slow texture",
            "Faint lesions in coarse, smooth speckle, contrast kept",
            lesions,
            screens,
            patch.object(auto, "restore_slow_texture", lambda problem, result: result),
        ),
        (
            "The power transform",
            "Linear speckle, dB",
            median_gain,
            linear,
            patch.object(
                auto, "apply_network", lambda v, m, seen, r: denoised(v, m, replace(seen, linear=False), r)
            ),
        ),
        (
            "Sparing point targets",
            "Linear speckle, worst case, dB",
            lambda cases: min(gains(cases)),
            linear,
            patch.object(auto, "_TARGET_HEIGHT", 1e9),
        ),
        (
            "The weights for volumes",
            "Volumes of counts and of speckle, mean dB",
            volume_gain,
            [simulate_volume(Chance(VALIDATION_SEED, number)) for number in range(PICTURES)],
            patch.object(auto.AutoOptions, "suits_in_3d", lambda *_: False),
        ),
        (
            "Local means",
            "Linear speckle, shift of the mean in %",
            shift_of_the_mean,
            linear,
            patch.object(auto, "match_local_means", lambda source, result, *_, **__: result),
        ),
    ):
        figures = []
        for change in (nullcontext(), left_out):
            with change:
                figures.append(f"{measure(cases):.3g}")
        yield stage, figure, *figures


def kept(decibels, thing, beside):
    """The contrast of some things in B-mode, over that in the mean picture; and the pictures."""
    noisy, clean = phantoms.simulate_scan(decibels, GRAIN, 1)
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
        ("B-mode", phantoms.simulate_scan(np.full(Y.shape, -26.0), GRAIN, 2)[0]),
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
    table("Instrument", "`wiener`", "`auto-1`", "`auto`", "`auto`, worst case", "Instrument recognised")
    for cells in on_each_instrument():
        row(*cells)
    table("Weights", "Fluorescence", "Ultrasound")
    for cells in recognise_micrographs():
        row(*cells)
    table("Stage", "Figure", "With it", "Without it")
    for cells in without_each_stage():
        row(*cells)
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
        heart = nd.read(get_testdata_file("examples_ybr_color.dcm", download=False))
        frames = [heart.data, *(nd.despeckle(heart, strength=strength) for strength in (0.5, 1, 2))]
        save(
            [[np.kron(frame[10, 25:205, 60:270, 0], [[1.6] * 2] * 2) for frame in frames]],
            Path(sys.argv[1], "strengths.png"),
        )
        failures = [things[0][2], things[3][2], cloth()]
        save(
            [[2.0 * image[:128, :256] - 110 for image in row] for row in failures],
            Path(sys.argv[1], "network_limits.png"),
        )
