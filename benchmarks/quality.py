"""Auto, told nothing, against peers that are told much: python benchmarks/quality.py [FOLDER]"""

import io
import sys

import numpy as np
from PIL import Image
from skimage import restoration

import napari_despeckle as nd
from napari_despeckle.noise.phantoms import simulate_scan

from common import informed_bm3d, pictures, psnr, row, shrunk, table


def b_mode(grain, quality=None):
    def make(picture, seed):
        noisy, clean = simulate_scan(picture / 255 * 38 - 46, grain, seed)
        if quality:
            Image.fromarray(noisy).save(saved := io.BytesIO(), "JPEG", quality=quality)
            noisy = np.array(Image.open(saved))
        return noisy.astype(float), clean

    return make


def under(*noise):
    return lambda picture, seed: (
        np.maximum(nd.add_noise(picture, nd.Noise(*noise), seed=seed), 0.01).astype(float),
        picture,
    )


OURS = ("wiener", "nonlocal", "auto")
EVEN, LOG, ROOT = (np.positive, np.positive), (np.log, np.exp), (np.sqrt, np.square)
#: How each kind is made, and the transform that evens out its noise for the peers.
KINDS = {
    "B-mode, fine grain": (b_mode((1.6, 2.4)), EVEN),
    "B-mode, medium grain": (b_mode((2.4, 4.6)), EVEN),
    "B-mode, coarse grain": (b_mode((3.5, 7)), EVEN),
    "B-mode, JPEG": (b_mode((2.4, 4.6), 70), EVEN),
    "Envelope, one look": (under("amplitude", 0.523, 1.6), LOG),
    "Intensity, one look": (under("gamma", 1), LOG),
    "Intensity, four looks": (under("gamma", 0.5), LOG),
    "Loupas, σ = 2": (under("loupas", 2), ROOT),
}


def scores(noisy, clean, there, back):
    noise = there(noisy) - there(clean)
    even, sigma = there(noisy) - noise.mean(), noise.std()
    guess = np.median(np.abs(np.diff(np.diff(even, axis=0), axis=1))) / 1.349
    peers = (
        [restoration.denoise_nl_means(even, 5, 6, 0.8 * guess, sigma=guess)],
        [restoration.denoise_tv_chambolle(even, sigma * k, eps=1e-5) for k in np.geomspace(0.4, 4, 11)],
        [informed_bm3d(even, noise)],
    )
    ours = [psnr(clean, nd.restore(noisy, method).denoised) for method in OURS]
    return [
        psnr(clean, noisy),
        *(max(psnr(clean, back(result)) for result in tries) for tries in peers),
        *ours,
    ]


if __name__ == "__main__":
    available = [shrunk(picture, 256) for picture in pictures(*sys.argv[1:2]).values()]
    table("Speckle", "Noisy", "scikit-image", "Tuned TV", "Informed BM3D", *(f"`{m}`" for m in OURS))
    means = []
    for kind, (make, transform) in KINDS.items():
        means.append(
            np.mean(
                [scores(*make(picture, seed), *transform) for seed, picture in enumerate(available)], axis=0
            )
        )
        row(kind, *means[-1])
    row("Mean", *np.mean(means, axis=0))
