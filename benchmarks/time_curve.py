"""A transient and bleaching, before and after each stack mode: python benchmarks/time_curve.py [PICTURE]"""

import sys

import numpy as np
from matplotlib.figure import Figure

import napari_despeckle as nd

from common import psnr, row, table

TIME = np.arange(24)
DISTANCE = np.hypot(*(np.indices((192, 192)) % 48 - 23.5))
COURSE = 1 + 0.3 * (TIME >= 10) * np.exp(-np.abs(TIME - 10) / 2)
CLEAN = np.where(DISTANCE < 8, 200 * COURSE[:, None, None], 70) * 0.99 ** TIME[:, None, None]
SOURCE = nd.add_noise(CLEAN, nd.Noise("poisson", 4), seed=0)

if __name__ == "__main__":
    loops = {"Source": SOURCE, **{f'stack="{s}"': nd.despeckle(SOURCE, stack=s) for s in ("frames", "time")}}
    figure = Figure(figsize=(6.5, 2.8), layout="constrained")
    axes = figure.add_subplot(xlabel="Frame", ylabel="Mean of the cells")
    table("", "PSNR", "Peak kept", "Seen a frame early", "Largest change of a frame's mean")
    for (name, loop), style in zip(loops.items(), ("ko", "C0-", "C1-"), strict=True):
        curve, source = (frames[:, DISTANCE < 6].mean(axis=1) for frames in (loop, SOURCE))
        axes.plot(curve, style, label=name, markersize=3)
        rise, own = (values / 0.99**TIME - np.mean((values / 0.99**TIME)[:8]) for values in (curve, source))
        shift = np.abs(loop.mean((1, 2)) / SOURCE.mean((1, 2)) - 1).max()
        row(
            name,
            psnr(CLEAN, loop),
            float(rise[10] / own[10]),
            float((rise[9] - own[9]) / own[10]),
            f"{shift:.2%}",
        )
    axes.legend(frameon=False)
    if sys.argv[1:]:
        figure.savefig(sys.argv[1], dpi=110)
