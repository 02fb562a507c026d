"""Write a checkpoint's weights for the package: ``python -m training.export CHECKPOINT FILE.npz``."""

import sys

import numpy as np
import torch

from napari_despeckle._arrays import Array

from .unet import UNet


def exported(network: UNet) -> dict[str, Array]:
    """In the core's shapes. Half precision moves a result by a thousandth of the noise."""
    weights = {}
    for name, tensor in network.state_dict().items():
        order = (
            (0, 2, 3, 1)
            if name.startswith("tail")
            else (2, 0, 3, 1)
            if name.startswith("up")
            else (2, 3, 1, 0)
        )
        weights[name.removesuffix(".weight")] = np.ascontiguousarray(
            tensor.permute(order).numpy(), np.float16
        )
    return weights


def main(checkpoint: str, target: str) -> None:
    network = UNet()
    network.load_state_dict(torch.load(checkpoint)[0])
    np.savez_compressed(target, allow_pickle=False, **exported(network))


if __name__ == "__main__":
    main(*sys.argv[1:])
