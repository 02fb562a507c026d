"""Pictures whose truth is known, and plain numpy versions of the grid's operators."""

import numpy as np

import napari_despeckle as nd
from napari_despeckle.analysis import analyse
from napari_despeckle.pipeline.plan import make_plan, request_for


def shapes(size=96):
    """A bright disc and a dark bar on a ramp."""
    y, x = np.mgrid[:size, :size] / size
    clean = 70 + 60 * x
    clean[np.hypot(y - 0.35, x - 0.4) < 0.2] = 190
    clean[(abs(y - 0.78) < 0.08) & (abs(x - 0.5) < 0.3)] = 35
    return clean.astype(np.float32)


def speckled(noise=None, size=96, seed=0):
    clean = shapes(size)
    return nd.add_noise(clean, noise or nd.Noise("gamma", 0.25), seed=seed), clean


def rms(values):
    return float(np.sqrt(np.mean(np.square(values, dtype=float))))


def gain(clean, noisy, result):
    """In decibels."""
    return 20 * np.log10(rms(noisy - clean) / rms(result - clean))


def gradient(u, inside=None, spacing=None):
    inside = np.ones(u.shape, bool) if inside is None else inside
    slopes = np.zeros((u.ndim, *u.shape))
    for axis in range(u.ndim):
        v, m, out = (np.moveaxis(a, axis, 0) for a in (u, inside, slopes[axis]))
        out[:-1] = np.diff(v, axis=0) * (m[1:] & m[:-1]) / (spacing[axis] if spacing else 1)
    return slopes


def divergence(p, spacing=None):
    return sum(
        np.diff(part, axis=axis, prepend=0) / (spacing[axis] if spacing else 1) for axis, part in enumerate(p)
    )


def total_variation(u):
    return np.linalg.norm(gradient(u), axis=0).sum()


def recorder():
    """A progress callback, and the list of what it heard."""
    heard = []
    return heard.append, heard


def plan_for(image, recipe):
    """Analyse an array, and plan a recipe's run on it."""
    return make_plan(analyse(nd.Scan(image), request_for(recipe)), recipe)
