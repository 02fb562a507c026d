"""Simulate the scans that the manual shows. The network was trained on none of these scenes."""

import numpy as np
from scipy import ndimage
from skimage import draw

import napari_despeckle as nd
from napari_despeckle.noise.phantoms import simulate_scan

#: The retina's inner layers, which the pit of the fovea pushes aside: a thickness in pixels, and decibels.
INNER_LAYERS = {
    "nerve fibres": (8, 22),
    "ganglion cells": (14, 12),
    "inner plexiform": (13, 16.5),
    "inner nuclear": (11, 9),
    "outer plexiform": (8, 15.5),
}
#: The retina's outer layers, which run straight under the fovea.
OUTER_LAYERS = {
    "outer nuclear": (22, 6.5),
    "limiting membrane": (2.5, 16),
    "myoid zone": (5, 8),
    "ellipsoid zone": (4, 25),
    "outer segments": (6, 14),
    "pigment epithelium": (10, 26),
}


def mottle(rng, shape, width):
    """Return a smooth random field with a mean of 0 and a standard deviation of 1."""
    field = ndimage.gaussian_filter(rng.standard_normal(shape), width)
    return (field - field.mean()) / field.std()


def retina():
    """Simulate an 8-bit OCT B-scan through the fovea."""
    rng = np.random.default_rng(0)
    rows, columns = np.indices((256, 384))
    from_fovea = columns[0] - 192
    pit = np.exp(-((from_fovea / 42) ** 2))
    inner_depth = sum(thickness for thickness, _ in INNER_LAYERS.values())
    boundary = 52 + 0.03 * from_fovea - (from_fovea / 70) ** 2 + (inner_depth - 14) * pit

    decibels = np.full(rows.shape, -6.0)
    for name, (thickness, brightness) in (INNER_LAYERS | OUTER_LAYERS).items():
        decibels[rows >= boundary] = brightness
        if name in INNER_LAYERS:
            thickness = thickness * (1 - pit) * (1 + 0.07 * mottle(rng, len(pit), 7))
        if name == "outer nuclear":
            thickness = thickness + 14 * pit
        boundary = boundary + thickness

    # The choroid fades with depth, and is full of dark vessels.
    depth = rows - boundary
    vessels = (mottle(rng, rows.shape, (2.2, 4)) > 0.3) & (depth > 6) & (depth < 48)
    choroid = 18 - 0.22 * depth - 7 * vessels
    decibels = np.where(depth >= 0, choroid, decibels) + 0.7 * mottle(rng, rows.shape, (1.5, 4))
    for column in (34, 108, 283, 352):
        shadow = (abs(columns - column) < 3) & (rows > 68)
        decibels[shadow] -= 5

    # The receiver's noise adds a power of 1, which is all that the vitreous shows.
    power = 1 + ndimage.gaussian_filter(10 ** (decibels / 10), 0.6)
    echo = nd.add_noise(power, nd.Noise("gamma", 1.0, grain=(1.4, 1.4)), seed=0)
    return np.clip(np.rint(30 + 7.5 * 10 * np.log10(echo)), 0, 255).astype(np.uint8)


def divide_into_fields(rng, top, left, bottom, right):
    """Yield the top, left, bottom and right of each field, by splitting a block of land again and again."""
    height, width = bottom - top, right - left
    if height * width < rng.uniform(500, 3200):
        yield top, left, bottom, right
    elif height * rng.uniform(0.4, 2.5) > width:
        cut = top + round(height * rng.uniform(0.3, 0.7))
        yield from divide_into_fields(rng, top, left, cut, right)
        yield from divide_into_fields(rng, cut, left, bottom, right)
    else:
        cut = left + round(width * rng.uniform(0.3, 0.7))
        yield from divide_into_fields(rng, top, left, bottom, cut)
        yield from divide_into_fields(rng, top, cut, bottom, right)


def farmland():
    """Simulate a radar's intensity, with three looks, of fields, hedges, roads, a village and a river."""
    rng = np.random.default_rng(3)
    size = 360
    power = np.zeros((size, size))
    for top, left, bottom, right in divide_into_fields(rng, 0, 0, size, size):
        power[top:bottom, left:right] = 10 ** (rng.uniform(-15, -7) / 10)
        if rng.random() < 0.25:
            power[top : top + 2, left:right] = 0.35
    for row, column in rng.normal((150, 205), (13, 20), (70, 2)).astype(int):
        roof = np.s_[row : row + rng.integers(1, 4), column : column + rng.integers(1, 4)]
        power[roof] = 10 ** rng.uniform(-0.3, 0.8)

    # Roads and water are smooth, so they reflect the beam away from the radar.
    rows, columns = np.indices(power.shape)
    from_river = abs(rows - 245 - 20 * np.sin(columns / 31) + 0.1 * (columns - 180))
    power[from_river < 11 + 2 * mottle(rng, power.shape, 4)] = 0.25
    power[from_river < 7] = 0.004
    road = abs(columns - 190 - 0.0009 * (rows - 150) ** 2) < 1.7
    power[road | (abs(rows - 152) < 1.5)] = 0.008
    power[road & (from_river < 9)] = 1.5

    power = ndimage.rotate(power, 20, reshape=False, order=1)[52:308, 52:308]
    power = ndimage.gaussian_filter(power, 0.5) * np.exp(0.08 * mottle(rng, power.shape, 3))
    return nd.add_noise(power, nd.Noise("gamma", 3**-0.5, grain=1.3), seed=0)


def stained_cells():
    """Return the mean photons in each pixel of cells with a nucleus, filaments and vesicles."""
    rng = np.random.default_rng(2)
    shape = (256, 256)
    rows, columns = np.indices(shape) + 2.5 * mottle(rng, (2, *shape), (0, 18, 18))
    centres = np.array([(78, 72), (92, 196), (190, 138), (232, 18), (236, 262), (-24, 150)])
    distances = np.array([np.hypot(rows - row, columns - column) for row, column in centres])
    nearest, second_nearest = np.sort(distances, axis=0)[:2]
    owner = distances.argmin(axis=0)
    in_cell = (second_nearest - nearest > 7) & (nearest < 74)

    photons = np.where(in_cell, 2.2 * np.exp(0.2 * mottle(rng, shape, 4)), 0.4)
    photons[in_cell & ~ndimage.binary_erosion(in_cell, iterations=2, border_value=1)] = 9
    for cell, centre in enumerate(centres):
        for heading in np.linspace(0, 2 * np.pi, 15, endpoint=False):
            headings = heading + np.cumsum(rng.normal(0, 0.07, 75))
            steps = np.column_stack([np.sin(headings), np.cos(headings)])
            filament = np.zeros(shape)
            path = np.rint(centre + np.cumsum(steps, axis=0)).astype(int).clip(0, shape[0] - 1)
            filament[path[:, 0], path[:, 1]] = rng.uniform(10, 20)
            photons += filament * (in_cell & (owner == cell))
    for centre in rng.uniform(0, shape[0], (60, 2)):
        vesicle = draw.disk(centre, 1.8, shape=shape)
        photons[vesicle] += rng.uniform(10, 26) * in_cell[vesicle]
    in_nucleus = nearest < 21
    photons[in_nucleus] = 11 * np.exp(0.25 * mottle(rng, shape, 2.5))[in_nucleus]
    for centre in centres + rng.uniform(-8, 8, centres.shape):
        photons[draw.disk(centre, 4.5, shape=shape)] = 3
    return ndimage.gaussian_filter(photons, 1.0)


def photograph(photons):
    """Return what a 16-bit camera records, with a gain of 4, a dark level of 100 and a read noise of 2."""
    camera = nd.Noise("poisson", 2, offset=100, read=2)
    return np.rint(nd.add_noise(100 + 4 * photons, camera, seed=0)).astype(np.uint16)


def artery():
    """Simulate a B-mode scan along an artery. Its far wall has bright layers that start 14 rows apart."""
    rng = np.random.default_rng(0)
    rows, columns = np.indices((160, 224))
    depth = rows - 2 * np.cos((columns - 112) / 60)
    decibels = -29 + 3 * mottle(rng, rows.shape, (1.5, 14))
    # From the top, these are the near wall, the blood, the intima, the media and the adventitia.
    for top, bottom, brightness in [
        (26, 36, -16),
        (36, 100, -50),
        (100, 106, -24),
        (106, 114, -38),
        (114, 126, -13),
    ]:
        decibels[(depth >= top) & (depth < bottom)] = brightness
    return simulate_scan(decibels, grain=(2.0, 4.0), seed=0)[0]


def lesion(decibels, seed):
    """Simulate a B-mode scan of a round lesion that differs from the tissue by `decibels`, and its mask."""
    rows, columns = np.indices((128, 128))
    mask = np.hypot(rows - 64, columns - 50 - 5 * seed) < 22
    scan, _ = simulate_scan(-20 + decibels * mask, grain=(2, 3), seed=seed)
    return scan, mask.astype(np.uint8)
