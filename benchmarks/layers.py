"""Auto's network beside onnxruntime on the same weights, and how near it comes to one core's limit."""

import os
from importlib.resources import files

import numba
import numpy as np
from onnx import TensorProto, helper, numpy_helper

from napari_despeckle import network
from napari_despeckle.network.unet import UNet
from napari_despeckle.solvers.convolution.product import (
    ROWS,
    add_products,
    aligned_copy,
    spaced_indices,
    store_rows,
    zero_sums,
)
from napari_despeckle.solvers.engine.lanes import LANES
from napari_despeckle.solvers.engine.runner import ALONE, open_runner

from common import fastest, row

os.environ["ORT_DISABLE_TELEMETRY"] = "1"
import onnxruntime

with (files(network) / f"weights/{network.UNET_FOLDER}/ultrasound.npz").open("rb") as file:
    WEIGHTS = {name: values.astype(np.float32) for name, values in np.load(file).items()}
PICTURE = np.random.default_rng(0).normal(size=(480, 640)).astype(np.float32)


def _as_onnx():
    nodes, constants = [], []

    def node(kind, *inputs, **attributes):
        nodes.append(helper.make_node(kind, inputs, [name := f"n{len(nodes)}"], **attributes))
        return name

    def layer(name, features, stride=1, margin=0, order=None):
        weights = WEIGHTS[name].reshape((*WEIGHTS[name].shape, 1)[:4]).transpose(order or (3, 2, 0, 1))
        constants.append(numpy_helper.from_array(weights.copy(), name))
        return node(
            "ConvTranspose" if order else "Conv", features, name, strides=[stride] * 2, pads=[margin] * 4
        )

    def block(name, features):
        hidden = node("Relu", layer(f"{name}.first", features, margin=1))
        return node("Add", features, layer(f"{name}.second", hidden, margin=1))

    features, skipped = node("Relu", layer("head", "picture", 2, 2)), []
    for level in range(3):
        skipped.append(features)
        features = block(f"encode.{level}", layer(f"down.{level}", features, 2))
    for level in (2, 1, 0):
        enlarged = layer(f"up.{level}", features, 2, order=(1, 3, 0, 2))
        features = block(f"decode.{level}", node("Add", enlarged, skipped.pop()))
    last = layer("tail", features, 2, 1, order=(0, 3, 1, 2))
    ends = (
        [helper.make_tensor_value_info(n, TensorProto.FLOAT, (1, 1, *PICTURE.shape))]
        for n in ("picture", last)
    )
    graph = helper.make_graph(nodes, "auto", *ends, constants)
    return helper.make_model(
        graph, ir_version=9, opset_imports=[helper.make_opsetid("", 17)]
    ).SerializeToString()


def _products_a_pixel():
    """The multiply-adds that the core does. Winograd's 36 places serve 16 pixels with 9 taps."""
    total = 0
    for name, weights in WEIGHTS.items():
        kind, level = (*name.split("."), 0)[:2]
        halvings = int(level) + 1 + (kind in ("down", "up", "encode"))
        size = weights[..., :16].size if name == "decode.0.second" else weights.size  # folded into the tail
        total += size / 4**halvings / (4 if kind in ("encode", "decode") else 1)
    return total


@numba.njit
def _multiply_in_cache(left, right, target, times):
    sums = zero_sums()
    for _ in range(times):
        sums = add_products(sums, left, spaced_indices(0, 128), 1, right, 0, LANES, 128)
    store_rows(sums, target, 0, LANES)


def network_against_peer():
    ours = UNet(WEIGHTS)
    for threads in (1, 2):
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = threads
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")
        session = onnxruntime.InferenceSession(_as_onnx(), options)

        def theirs(session=session):
            return session.run(None, {"picture": PICTURE[None, None]})[0][0, 0]

        np.testing.assert_allclose(ours.correction(PICTURE, ALONE), theirs(), atol=1e-3)
        with open_runner(threads) as runner:
            peer, own = fastest(theirs, lambda: ours.correction(PICTURE, runner), rounds=9)
        row(
            f"The network alone against onnxruntime, at 640 × 480 on {('one thread', 'two')[threads - 1]}",
            f"{peer / own:.1f}×",
            f"{own * 1000:.0f} ms",
        )


def network_rows():
    ours = UNet(WEIGHTS)
    arrays = [aligned_copy(np.zeros(128 * LANES)) for _ in range(3)]
    whole, peak = fastest(lambda: ours.correction(PICTURE, ALONE), lambda: _multiply_in_cache(*arrays, 10**5))
    share = _products_a_pixel() * PICTURE.size / whole / (10**5 * 128 * ROWS * LANES / peak)
    row(
        "The network's multiply-adds a second, over those of a bare loop in the first-level cache",
        f"{share:.0%}",
    )
