"""The five papers' experiments: python benchmarks/papers.py [FOLDER]

Pictures named lena, house, peppers, boat or cameraman are used where a paper used them. Otherwise all
pictures are, and the paper's figure is only a guide.
"""

import sys
from dataclasses import dataclass
from functools import partial

import numpy as np

import napari_despeckle as nd

from common import fastest, pictures, psnr, row, shrunk, table

STRENGTHS = (0.5, 0.65, 0.8, 0.9, 1, 1.15, 1.3, 1.6, 2)


@dataclass
class Experiment:
    title: str
    #: For each picture's name, its side, and the noise or a function that gives it for a picture.
    cases: list
    #: The method, its options, and the paper's figure for each case. The paper's own method comes first.
    rows: list
    #: Judge by the gain over the noisy picture, since the paper's copies of the pictures differ.
    as_gain: bool = False


def at_psnr(model, decibels):
    sigma = 255 * 10 ** (-decibels / 20)
    return lambda clean: nd.Noise(model, sigma / np.sqrt(clean.mean()) if model == "loupas" else sigma)


CHEN = (("lena", 512), ("house", 256), ("peppers", 256), ("boat", 512))
EXPERIMENTS = [
    Experiment(
        "Misra, Lockhart and Lim: speckle",
        [("lena", 512, at_psnr("loupas", 25.70))],
        [
            ("mcsd", {}, [28.52]),
            ("mcsd", {"scheme": "paper"}, [28.52]),
            ("mcsd", {"differences": "central", "target": "neighbours"}, [28.52]),
            ("mcsd", {"frozen": True}, []),
            ("krissian", {}, [27.02]),
        ],
    ),
    Experiment(
        "Misra, Lockhart and Lim: Gaussian noise",
        [("lena", 512, at_psnr("additive", 24.30))],
        [
            ("rof", {}, []),
            ("rof", {"solver": "explicit"}, [27.78]),
            ("rof", {"solver": "chambolle"}, [27.71]),
            ("rof", {"solver": "chambolle", "differences": "central"}, [28.86]),
        ],
    ),
    Experiment(
        "Chen et al.",
        [(name, side, nd.Noise("loupas", sigma)) for sigma in (2, 3) for name, side in CHEN],
        [
            ("adaptive_tv", {}, [30.68, 30.34, 29.57, 28.71, 29.07, 28.09, 27.56, 26.97]),
            ("jin_yang", {}, [29.98, 29.56, 29.46, 28.54, 28.49, 27.92, 27.55, 26.85]),
            ("rof", {}, [28.16, 27.48, 27.63, 27.28, 23.20, 22.48, 22.99, 22.69]),
        ],
    ),
    Experiment(
        "Shi and Osher",
        [(name, 256, nd.Noise("gamma", 0.2)) for name in ("cameraman", "house", "peppers")],
        [
            ("inverse_scale_space", {} if scheme == "relaxed" else {"scheme": scheme}, [])
            for scheme in ("relaxed", "bregman", "log")
        ]
        + [(name, {}, []) for name in ("shi_osher", "rudin_lions_osher", "aubert_aujol")],
    ),
    Experiment(
        "Prakit",
        [("lena", 256, at_psnr("loupas", 24.10)), ("peppers", 256, at_psnr("loupas", 25.03))],
        [("weberized_tv", {}, [28.97, 32.02])]
        + [
            ("weberized_tv", {"solver": name}, [])
            for name in ("fixed_point", "coarse_to_fine", "semi_implicit", "aos")
        ]
        + [("jin_yang", {}, [25.50, 28.18]), ("huang_yang", {}, [26.10, 30.16])],
    ),
    Experiment(
        "Wu and Feng",
        [
            (name, 256, nd.Noise("gamma", looks**-0.5))
            for name in ("house", "cameraman", "lena")
            for looks in (3, 9)
        ],
        [
            ("nonconvex_tgv", {}, [15.61, 13.39, 12.76, 10.62, 13.37, 11.29]),
            ("tgv", {}, [14.64, 12.66, 12.54, 10.14, 12.85, 10.67]),
            ("nonconvex_tv", {}, [14.26, 12.48, 12.65, 10.46, 12.44, 10.42]),
            *((name, {}, []) for name in ("midal", "i_divergence", "aubert_aujol")),
        ],
        as_gain=True,
    ),
]


def run(experiment, available):
    scenes = []
    named = all(name in available for name, *_ in experiment.cases)
    for number, (name, side, noise) in enumerate(experiment.cases):
        clean = shrunk(available[name] if named else list(available.values())[number % len(available)], side)
        noise = noise(clean) if callable(noise) else noise
        noisy = nd.add_noise(clean, noise, seed=number)
        scenes.append((clean, noisy if noise.model == "additive" else np.maximum(noisy, 0), noise))
    print(f"\n{experiment.title}" + ("" if named else ", on other pictures than the paper's"))
    table("Method", "Paper", "Untouched", "Best strength", "Time")
    first = None
    for method, options, paper in experiment.rows:

        def solve(scene, strength=1, method=method, options=options):
            return nd.restore(
                scene[1], method, noise=scene[2], strength=strength, mask=None, **options
            ).denoised

        scores = np.array(
            [[psnr(s[0], solve(s, k)) - experiment.as_gain * psnr(*s[:2]) for k in STRENGTHS] for s in scenes]
        )
        job = partial(solve, scenes[0])
        base, own = fastest(first, job) if first else (1, 1)
        first = first or job
        name = f"`{method}`" + "".join(f", {key} {value}" for key, value in options.items())
        untouched, best = scores[:, STRENGTHS.index(1)].mean(), scores.max(axis=1).mean()
        row(name, np.mean(paper) if paper else "", untouched, best, f"{own / base:.1f}×")


if __name__ == "__main__":
    for each in EXPERIMENTS:
        run(each, pictures(*sys.argv[1:2]))
