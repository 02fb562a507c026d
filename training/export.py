"""Converts weights between torch's layout and that of napari_despeckle's weight files."""

from collections.abc import Mapping

import numpy as np
import torch

from napari_despeckle._arrays import Array

from .unet import UNet

#: The number of times that the U-Net halves the resolution after its first layer.
_HALVINGS = 3


def _package_axes(layer_name: str) -> tuple[int, ...]:
    """Return the permutation that takes the axes of this layer's weights from torch's order to the core's.

    torch holds a convolution as (outputs, inputs, rows, columns), and a transposed convolution, as in the
    layers "tail" and "up", as (inputs, outputs, rows, columns).
    """
    if layer_name.startswith("tail"):
        # The package has (inputs, rows, columns, outputs).
        return (0, 2, 3, 1)
    if layer_name.startswith("up"):
        # The package has (rows, inputs, columns, outputs).
        return (2, 0, 3, 1)
    # The package has (rows, columns, inputs, outputs).
    return (2, 3, 1, 0)


def export_weights(network: torch.nn.Module) -> dict[str, Array]:
    """Return a U-Net's or a classifier's weights as a weight file holds them, by the names of the layers.

    They are in half precision, which changes a result by a thousandth of the noise's deviation.
    """
    weights = {}
    for name, tensor in network.state_dict().items():
        layer_name = name.removesuffix(".weight")
        reordered = tensor.permute(_package_axes(layer_name)).numpy()
        weights[layer_name] = np.ascontiguousarray(reordered, np.float16)
    return weights


def import_unet(weights: Mapping[str, Array], widths: tuple[int, ...] | None = None) -> UNet:
    """Build a torch U-Net from weights as a weight file holds them.

    If `widths` asks for fewer channels than the weights have, each layer keeps its first channels.
    """
    _, _, slices, head_width = weights["head"].shape
    down_widths = [weights[f"down.{number}"].shape[3] for number in range(_HALVINGS)]
    network = UNet(widths or (head_width, *down_widths), slices)
    import_weights(network, weights)
    return network


def import_weights(network: torch.nn.Module, weights: Mapping[str, Array]) -> None:
    """Overwrite a network's weights with the first channels of weights as a weight file holds them."""
    for layer_name, values in weights.items():
        torch_axes = np.argsort(_package_axes(layer_name))
        reordered = values.transpose(torch_axes).astype(np.float32)
        parameter = network.get_parameter(f"{layer_name}.weight").data
        kept_channels = tuple(slice(length) for length in parameter.shape)
        parameter.copy_(torch.from_numpy(reordered[kept_channels]))
