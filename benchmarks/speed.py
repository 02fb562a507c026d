"""Speed beside the peers, in one run on an idle machine: python benchmarks/speed.py"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import cv2
import numpy as np
from recording import recording
from skimage.restoration import denoise_tv_chambolle

import napari_despeckle as nd
from napari_despeckle.noise.phantoms import simulate_scan

from common import fastest, informed_bm3d, pictures, psnr, row, table
from kernel import kernel_rows
from layers import network_against_peer, network_rows

CLEAN = pictures()["camera"]
GAMMA, LOUPAS = nd.Noise("gamma", 1 / 3), nd.Noise("loupas", 2)
LOOP, TRUTH = simulate_scan(np.tile(np.tile(CLEAN, 2)[:480, :640] / 255 * 38 - 46, (32, 1, 1)), (2.4, 4.6), 0)


def faster(title, theirs, ours, rounds=5, times=1):
    peer, own = fastest(theirs, ours, rounds=rounds)
    row(title, f"{times * peer / own:.1f}×", f"{own * 1000:.0f} ms")


def rof():
    noisy = nd.add_noise(CLEAN, nd.Noise("additive", 25), seed=0)
    theirs, ours = (
        partial(denoise_tv_chambolle, noisy, 25, eps=0),
        partial(nd.despeckle, noisy, "rof", weight=25),
    )
    exact = ours(tolerance=2e-4)
    steps, distance = 50, np.linalg.norm(ours() - exact)
    while np.linalg.norm(theirs(max_num_iter=steps) - exact) > distance:
        steps = int(steps * 1.2)
    faster(
        f"`rof` against the {steps} steps that scikit-image needs to come as close",
        partial(theirs, max_num_iter=steps),
        ours,
        3,
    )


def loop():
    def opencv(h=30):
        return cv2.fastNlMeansDenoising(LOOP[0], h=h)

    theirs = max(psnr(TRUTH[0], opencv(h)) for h in (20, 25, 30, 35))
    still = simulate_scan(np.tile(CLEAN, (2, 2)) / 255 * 38 - 46, (2.4, 4.6), 0)[0]
    for method in ("auto", "wiener"):
        lead = psnr(TRUTH[0], nd.despeckle(LOOP[:6], method)[0]) - theirs
        faster(
            f"`{method}` on 32 frames of 640 × 480 against OpenCV's non-local means; {lead:.1f} dB better",
            lambda: [opencv() for _ in range(4)],
            partial(nd.despeckle, LOOP, method),
            times=len(LOOP) / 4,
        )
        for name, image in (("that loop", LOOP), ("one picture of 1024²", still)):
            jobs = (partial(nd.despeckle, image, method, workers=n) for n in (1, 2))
            faster(f"`{method}`: two workers against one, on {name}", *jobs, rounds=3)
    faster(
        "`nonlocal` against the bm3d package, on one frame of it",
        lambda: informed_bm3d(LOOP[0] / 1, LOOP[0] - TRUTH[0]),
        lambda: nd.despeckle(LOOP[0], "nonlocal"),
        1,
    )


def stacks():
    """Time each stack mode beside the same method frame by frame."""
    cells = np.array([counted for _, counted in recording(300, 512, drift=2)])
    volume = np.array([counted for _, counted in recording(48, 256)])
    cases = (
        ("A calcium recording of 300 frames of 512²", cells, "time"),
        ("The ultrasound loop of 32 frames", LOOP, "time"),
        ("A volume of counts, with 48 slices of 256²", volume, "volume"),
    )
    table("Scan", "Stack mode", "Time over frame by frame", "Frames a second")
    for title, image, stack in cases:
        jobs = (partial(nd.despeckle, image, stack=mode) for mode in ("frames", stack))
        apart, together = fastest(*jobs, rounds=2)
        row(title, f"`{stack}`", f"{together / apart:.1f}×", f"{len(image) / together:.0f}")


def papers():
    for method in ("mcsd", "adaptive_tv", "inverse_scale_space", "weberized_tv", "nonconvex_tgv"):
        noise = GAMMA if method in ("inverse_scale_space", "nonconvex_tgv") else LOUPAS
        noisy = np.maximum(nd.add_noise(CLEAN, noise, seed=0), 0)
        theirs = partial(denoise_tv_chambolle, noisy, 25, eps=0, max_num_iter=50)
        faster(
            f"`{method}` against 50 steps of scikit-image's TV",
            theirs,
            partial(nd.despeckle, noisy, method, noise=noise),
            9,
        )


def orfeo(folder):
    if not shutil.which("otbcli_Despeckle"):
        row("Against Orfeo ToolBox", "skipped: otbcli_Despeckle is not installed")
        return
    source, ours, theirs = (folder / f"{name}.tif" for name in ("source", "ours", "theirs"))
    nd.write(source, nd.add_noise(np.tile(CLEAN, (8, 8)), GAMMA, seed=0))
    for method in ("lee", "frost", "kuan", "gamma_map"):
        name, options = method.replace("_", ""), {"damping": 2} if method == "frost" else {}
        setting = [
            f"-filter.{name}.rad",
            "3",
            *([f"-filter.{name}.deramp", "2"] if options else [f"-filter.{name}.nblooks", "9"]),
        ]
        command = ["otbcli_Despeckle", "-in", source, "-out", theirs, "-filter", name, *setting]

        def own(method=method, options=options):
            nd.write(
                ours,
                nd.despeckle(nd.read(source).data, method, noise=GAMMA, radius=3, mask=None, **options),
                overwrite=True,
            )

        peer, seconds = fastest(
            partial(subprocess.run, command, capture_output=True, check=True), own, rounds=2
        )
        alike = np.isclose(nd.read(ours).data, nd.read(theirs).data, rtol=1e-4).mean()
        row(
            f"`{method}` against Orfeo ToolBox at 4096², file to file; "
            f"{alike:.1%} of pixels agree to 4 digits",
            f"{peer / seconds:.1f}×",
            f"{seconds * 1000:.0f} ms",
        )


def growth():
    small = nd.add_noise(np.tile(CLEAN, (2, 2)), GAMMA, seed=0)
    for method in ("auto", "rof"):
        one, sixteen = fastest(
            *(partial(nd.despeckle, image, method) for image in (small, np.tile(small, (4, 4)))), rounds=2
        )
        row(f"`{method}`: time a pixel at 4096² over that at 1024²", f"{sixteen / 16 / one:.2f}×")
    long = np.concatenate([LOOP] * 4)
    for method in ("auto", "wiener"):
        tracemalloc.start()
        result = nd.despeckle(long, method, workers=2)
        extra = tracemalloc.get_traced_memory()[1] - result.nbytes
        tracemalloc.stop()
        row(
            f"`{method}`: peak memory beyond input and output, for 128 frames",
            f"{extra / 2 / result[0].nbytes:.0f} float32 frames a worker",
        )


def waiting(folder):
    script = "import napari_despeckle as nd, numpy as np; nd.despeckle(np.load('frame.npy'))"
    np.save(folder / "frame.npy", LOOP[0])
    for title in (
        "First result after installing, with import and compiling",
        "First result in a later process, with import",
    ):
        start = time.perf_counter()
        subprocess.run(
            [sys.executable, "-c", script],
            cwd=folder,
            env=os.environ | {"NUMBA_CACHE_DIR": str(folder)},
            check=True,
        )
        row(title, f"{time.perf_counter() - start:.1f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        table("Comparison", "Times as fast", "Our time")
        rof()
        loop()
        papers()
        network_against_peer()
        orfeo(Path(temporary))
        stacks()
        table("Measured", "Result")
        growth()
        waiting(Path(temporary))
        network_rows()
        kernel_rows()
