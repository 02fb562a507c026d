"""Compare the stated standard errors with the true spread of a mean over repeated simulated scans.

Run ``python -m benchmarks.error_bars``. The errors of a few scans are each stated from that scan alone, as a
user gets them, and the true spread is taken over many more scans of the same scene.
"""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

import napari_despeckle as nd
from napari_despeckle.noise import phantoms

#: The number of scans over which the true spread is taken. It is then known to about 3 %.
REPEATS = 600
#: The number of scans whose errors are stated.
STATED = 7

ROWS, COLUMNS = np.indices((160, 160))
#: The distance of each pixel from the middle of a lesion.
DISTANCES = np.hypot(ROWS - 60, COLUMNS - 70)
#: A lesion, a bright band and a slope, between about −1 and 1.
SCENE = ndimage.gaussian_filter(
    1.0 * (abs(ROWS - 125) < 12) - 0.7 * (DISTANCES < 25) + (COLUMNS - 80) / 200, 1.5
)
#: The regions whose means are tried, each with its background or None.
REGIONS = {
    "Disc of 1,245 pixels": (DISTANCES < 20, None),
    "Disc of 45 pixels": (np.hypot(ROWS - 125, COLUMNS - 100) < 4, None),
    "Strip of 2 × 80": ((ROWS // 2 == 10) & (abs(COLUMNS - 79.5) < 40), None),
    "Contrast with a ring": (DISTANCES < 20, (DISTANCES > 30) & (DISTANCES < 40)),
}
#: The function that simulates each kind of scan from a seed.
KINDS: dict[str, Callable[[int], np.ndarray]] = {
    "White noise": lambda seed: nd.add_noise(100 + 40 * SCENE, nd.Noise("additive", 12), seed=seed),
    "Photon counts": lambda seed: nd.add_noise(
        100 + 30 * np.exp(SCENE), nd.Noise("poisson", 2, offset=100, read=3), seed=seed
    ),
    "Radar, 3 looks": lambda seed: nd.add_noise(np.exp(SCENE), nd.Noise("gamma", 0.577, 1.8), seed=seed),
    "B-mode, fine grain": lambda seed: phantoms.simulate_scan(-28 + 10 * SCENE, (2, 3), seed)[0],
    "B-mode, coarse grain": lambda seed: phantoms.simulate_scan(-28 + 10 * SCENE, (3.5, 7), seed)[0],
}


def compare_errors(
    scans: np.ndarray, noises: list[nd.Noise], region: np.ndarray, background: np.ndarray | None
) -> str:
    """Return the median stated error over the true spread, and in brackets the same for σ/√n."""
    means = scans[:, region].mean(axis=1)
    usual_variances = scans[:, region].var(axis=1) / region.sum()
    if background is not None:
        means -= scans[:, background].mean(axis=1)
        usual_variances += scans[:, background].var(axis=1) / background.sum()
    stated = [
        nd.metrics.standard_error(scan, region, background, noise=noise)
        for scan, noise in zip(scans, noises, strict=False)
    ]
    return f"{np.median(stated) / means.std():.2f} ({np.sqrt(np.median(usual_variances)) / means.std():.2f})"


def main() -> None:
    """Print the manual's table of stated errors over true ones."""
    print("| Noise |", " | ".join(REGIONS), "|")
    print("|---" * (len(REGIONS) + 1) + "|")
    for kind, simulate in KINDS.items():
        scans = np.array([simulate(seed) for seed in range(REPEATS)], float)
        noises = [nd.estimate_noise(scan) for scan in scans[:STATED]]
        cells = [compare_errors(scans, noises, *masks) for masks in REGIONS.values()]
        print("|", kind, "|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
