"""How well each figure that needs no truth orders results as the truth does: python -m benchmarks.ranking

The scans are simulated from fixed seeds, and each is compared as the Compare panel does it.
"""

from itertools import combinations as pairs_of

import numpy as np
from scipy import ndimage

import napari_despeckle as nd
from napari_despeckle import metrics
from napari_despeckle.analysis.layout import Layout
from napari_despeckle.screen.declared import NOTHING_DECLARED
from napari_despeckle.solvers.engine.runner import ALONE
from napari_despeckle.workflows.comparison import Comparison, Trial
from napari_despeckle.workflows.frames import Frame
from napari_despeckle.workflows.metric_table import Regions
from training.chance import Chance
from training.simulator import MIXTURES, simulate_example

from .common import row, table

SEED, SCANS, SIZE, PATCH = 7, 24, 192, 24
METHODS, STRENGTHS = ("auto", "wiener", "rof", "lee", "srad"), (0.5, 1, 2)
#: In decibels. Results that are nearer to each other than this have no order to get right.
TIE = 0.25
#: A figure passes if it orders this share of both kinds of pair rightly, and its first choice loses little.
RIGHT, LOSS = 0.85, 0.5


def still(instrument, number):
    scan = simulate_example(Chance(SEED, number), MIXTURES[instrument], SIZE)
    recipes = [nd.Recipe(m, strength=s, instrument=instrument) for m in METHODS for s in STRENGTHS]
    return scan.source, scan.truth, recipes


def recording(instrument, number):
    """A scene that fades and drifts, with new noise in each frame. Under ultrasound, it moves fast."""
    chance = Chance(SEED, number, 1)
    tone = simulate_example(chance, MIXTURES[instrument], SIZE // 2).truth
    light = chance.log_uniform(5, 100) * (0.05 + (tone - tone.min()) / np.ptp(tone))
    step = chance.normal(0, 1 if instrument == "ultrasound" else 0.1, 2)
    truth = np.array([ndimage.shift(light, t * step, order=1, mode="mirror") * 0.99**t for t in range(12)])
    recipes = [
        nd.Recipe(m, strength=s, stack=stack, instrument=instrument)
        for m, stack in (("auto", "time"), ("auto", "frames"), ("wiener", "frames"), ("lee", "frames"))
        for s in STRENGTHS
    ]
    if instrument == "fluorescence":
        shown = chance.poisson(truth).astype(np.float32)
    elif instrument == "ultrasound":
        speckle = nd.Noise("amplitude", 0.52, (chance.uniform(1, 2), chance.uniform(2, 4)))
        logs = np.log(nd.add_noise(np.ones_like(truth), speckle, seed=number))
        truth = 40 * np.log(truth / truth.min()) + 60
        shown = truth + chance.uniform(15, 40) * (logs - logs.mean())
    else:
        speckle = nd.Noise("amplitude", chance.uniform(0.2, 0.52), (chance.uniform(1, 3),))
        shown = np.array([nd.add_noise(frame, speckle, seed=int(chance.integers(2**31))) for frame in truth])
    return shown, truth[len(truth) // 2], recipes


def regions_in(truth):
    """As a careful user would draw them: on even tissue, and on the even patch that differs most from it."""
    corners = [(y, x) for y in range(0, len(truth) - PATCH, 8) for x in range(0, len(truth) - PATCH, 8)]
    boxes = [np.s_[y : y + PATCH, x : x + PATCH] for y, x in corners]
    boxes = sorted((box for box in boxes if truth[box].all()), key=lambda box: truth[box].std())
    other = max(boxes[1 : len(boxes) // 3], key=lambda box: abs(truth[box].mean() - truth[boxes[0]].mean()))
    target, background = np.zeros((2, *truth.shape), bool)
    target[other] = background[boxes[0]] = True
    return Regions(target, background)


def scores_of(shown, truth, recipes):
    """Each result's PSNR, and its figures, turned so that higher is better."""
    layout = Layout.from_shape(shown.shape, None, "frames", None)
    frame = Frame(shown, layout, layout.box([count // 2 for count in layout.frame_counts]), NOTHING_DECLARED)
    axes = nd.Recipe(instrument=recipes[0].instrument)
    comparison = Comparison.from_trial(
        Trial("", frame, axes, recipes, (), regions_in(truth), truth[..., None]), ALONE
    )
    got = dict(
        zip((column.title for column in comparison.columns), np.transpose(comparison.rows[1:]), strict=True)
    )
    source, *results = (candidate.picture[..., 0] for candidate in comparison.candidates)
    # The ratio's variance is held against the truth's own, which is more than a user knows.
    variance = metrics.ratio_statistics(source, truth, comparison.trial.regions.union)[1]
    gains = np.array([candidate.decibels for candidate in comparison.candidates[1:]])
    held_out = comparison.candidates[1].gain.note
    return got["PSNR"], {
        **{
            f"Gain, {kind}": gains if kind in held_out else np.nan * gains
            for kind in ("held-out frames", "held-out rows")
        },
        "Residual excess near 1": -abs(got["Residual excess"] - 1),
        "ENL, speckle index": got["ENL"],
        "CNR": got["CNR"],
        "gCNR": got["gCNR"],
        "Ratio mean near 1": -abs(got["Ratio mean"] - 1),
        "Ratio variance near the noise's": -abs(got["Ratio variance"] - variance),
        "Edge preservation": np.array([metrics.edge_preservation(source, each) for each in results]),
        "Residual structure": np.array([-metrics.residual_structure(source, each) for each in results]),
    }


def cell(scans, figure):
    """Pairs of methods and pairs of strengths in the right order, and the decibels that its choice loses."""
    right, losses = {"methods": [], "strengths": []}, []
    scored = [(psnr, figures[figure]) for psnr, figures in scans if not np.isnan(figures[figure]).any()]
    for psnr, score in scored:
        # Where several share the first place, Compare names none.
        losses += [psnr.max() - psnr[score.argmax()]] * int((score == score.max()).sum() == 1)
        for a, b in pairs_of(range(len(psnr)), 2):
            same_method, same_strength = np.equal(divmod(a, len(STRENGTHS)), divmod(b, len(STRENGTHS)))
            if (same_method or same_strength) and abs(psnr[a] - psnr[b]) > TIE:
                agrees = 0.5 if score[a] == score[b] else (score[a] > score[b]) == (psnr[a] > psnr[b])
                right["strengths" if same_method else "methods"].append(agrees)
    if not losses:
        return "not given"
    methods, strengths = map(np.mean, right.values())
    text = f"{100 * methods:.0f} / {100 * strengths:.0f} / {np.mean(losses):.2f}"
    passes = min(methods, strengths) >= RIGHT and np.mean(losses) <= LOSS
    return (f"**{text}**" if passes else text) + f" ({len(scored)})" * (len(scored) < len(scans))


if __name__ == "__main__":
    kinds = {
        "Ultrasound": (still, "ultrasound"),
        "OCT": (still, "oct"),
        "Radar": (still, "radar"),
        "Fluorescence": (still, "fluorescence"),
        "Photon series": (recording, "fluorescence"),
        "Radar series": (recording, "radar"),
        "Ultrasound loops": (recording, "ultrasound"),
    }
    studies = [[scores_of(*make(name, number)) for number in range(SCANS)] for make, name in kinds.values()]
    table("Figure", *kinds)
    for figure in studies[0][0][1]:
        row(figure, *(cell(scans, figure) for scans in studies))
