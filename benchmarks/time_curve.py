"""What each stack mode keeps of dim calcium events: python benchmarks/time_curve.py [PICTURE]"""

import sys

import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage, signal

import napari_despeckle as nd

from common import row, table

FRAMES = 500
SIDE = 96
#: An event decays to 1/e of its height in this many frames.
DECAY = 8
#: The heights of the events, as shares of a cell's resting brightness of one photon a pixel.
RISES = (0.2, 0.3, 0.4, 0.6, 1.0)
PICTURED_RISE = 0.4
SEEDS = (21, 22, 23)
#: The rises of the rare events and of the responses to a stimulus.
RARE_RISES = (0.3, 0.5, 0.8, 1.2)
#: A stimulus comes once in this many frames.
STIMULUS_PERIOD = 50


def fire_often(rng):
    """Return the spikes of sixteen cells that fire independently, about six times each."""
    return rng.random((16, FRAMES)) < 0.012


def fire_once(rng):
    """Return the spikes of sixteen cells that fire independently, once each."""
    return np.arange(FRAMES) == rng.integers(20, FRAMES - 20, (16, 1))


def follow_a_stimulus(rng):
    """Return the spikes of sixteen cells, of which half respond to every stimulus and half are silent."""
    return np.outer(rng.permutation(16) < 8, np.arange(FRAMES) % STIMULUS_PERIOD == 20)


def simulate(rise, seed, fire=fire_often, decay=DECAY):
    """Return the truth, the source and the masks of sixteen cells."""
    rng = np.random.default_rng(seed)
    rows, columns = np.indices((SIDE, SIDE))
    centres = 24 * np.argwhere(np.ones((4, 4))) + rng.uniform(7, 17, (16, 2))
    masks = np.array([np.hypot(rows - y, columns - x) < 5 for y, x in centres])
    activity = signal.lfilter([1], [1, -np.exp(-1 / decay)], fire(rng), axis=1)
    cells = 0.4 * masks.any(axis=0) + rise * np.tensordot(activity.T, masks, 1)
    truth = 0.6 + ndimage.gaussian_filter(cells, (0, 0.7, 0.7))
    return truth, rng.poisson(truth), masks


def curves_of(movie, masks):
    """Return each cell's mean in each frame."""
    return np.array([movie[:, mask].mean(axis=1) for mask in masks])


def correlations(curves):
    """Return the correlation of each pair of curves. A flat curve correlates with nothing."""
    centred = curves - curves.mean(axis=1, keepdims=True)
    unit = centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-3)
    return unit @ unit.T


def score(true, seen):
    """Return the share of the events' height that is kept, the error, and the correlation that is made up."""
    centred = true - true.mean(axis=1, keepdims=True)
    height = np.sum(centred * seen) / np.sum(centred**2)
    pairs = np.triu_indices(len(true), 1)
    made_up = correlations(seen)[pairs].mean() - correlations(true)[pairs].mean()
    return height, np.sqrt(np.mean((seen - true) ** 2)), made_up


def print_table():
    """Print the scores at each rise, as means over the seeds."""
    table("Rise", "Height kept", "Error", "Error of the smoothed source", "Correlation made up")
    for rise in RISES:
        scores = []
        for seed in SEEDS:
            truth, source, masks = simulate(rise, seed)
            true = curves_of(truth, masks)
            height, error, made_up = score(true, curves_of(nd.restore(source, stack="time").denoised, masks))
            smoothed = ndimage.gaussian_filter1d(curves_of(source, masks), 1.5)
            scores.append((height, error, score(true, smoothed)[1], made_up))
        height, error, smoothed_error, made_up = np.mean(scores, axis=0)
        row(f"{rise:.0%}", f"{height:.2f}", f"{error:.3f}", f"{smoothed_error:.3f}", f"{made_up:.2f}")


def heights_kept(rise, fire, decay=DECAY):
    """Return the height of the active cells' events, and of the same events in any silent cells."""
    heights = []
    for seed in SEEDS:
        truth, source, masks = simulate(rise, seed, fire, decay)
        true = curves_of(truth, masks)
        seen = curves_of(nd.restore(source, stack="time").denoised, masks)
        is_active = np.ptp(true, axis=1) > rise / 2
        in_silent_cells = np.nan
        if not is_active.all():
            events = true[is_active].mean(axis=0)
            in_silent_cells = np.polyfit(events, seen[~is_active].mean(axis=0), 1)[0]
        heights.append((score(true[is_active], seen[is_active])[0], in_silent_cells))
    return np.mean(heights, axis=0)


def print_rare_and_shared_events():
    """Print what is kept of single events, and of responses to a stimulus."""
    table("Rise", "One slow event", "One event of one frame", "Response to a stimulus", "In the silent cells")
    for rise in RARE_RISES:
        slow, _ = heights_kept(rise, fire_once)
        brief, _ = heights_kept(rise, fire_once, decay=0.3)
        response, false_response = heights_kept(rise, follow_a_stimulus)
        row(f"{rise:.0%}", *(f"{height:.2f}" for height in (slow, brief, response, false_response)))


def draw(path):
    """Draw a frame, four cells' curves and the correlations of all, for the truth, source and result."""
    truth, source, masks = simulate(PICTURED_RISE, SEEDS[0])
    movies = {"Truth": truth, "Source": source, "Result": nd.restore(source, stack="time").denoised}
    figure = Figure(figsize=(9, 6), layout="constrained")
    panes = figure.subplots(3, 3, width_ratios=(1, 3, 1.25))
    busiest_frame = truth.sum(axis=(1, 2)).argmax()
    for (name, movie), (picture, plot, matrix) in zip(movies.items(), panes, strict=True):
        curves = curves_of(movie, masks)
        picture.imshow(movie[busiest_frame], "gray", vmin=0.3, vmax=2)
        picture.set(ylabel=name, xticks=[], yticks=[])
        plot.plot(curves[:4].T + 0.8 * np.arange(4), linewidth=0.7)
        plot.set(ylim=(0.5, 4.3), yticks=[], xlim=(0, FRAMES))
        figure.colorbar(matrix.imshow(correlations(curves), "RdBu_r", vmin=-1, vmax=1))
        matrix.set(xticks=[], yticks=[])
    for pane, title in zip(panes[0], ("One frame", "Four cells", "Correlation of all cells"), strict=True):
        pane.set_title(title)
    panes[-1, 1].set_xlabel("Frame")
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    print_table()
    print_rare_and_shared_events()
    if sys.argv[1:]:
        draw(sys.argv[1])
