"""This is the denoising U-Net in torch. `napari_despeckle.network` runs the same network without torch.

It has no biases and only ReLU activations, so scaling its input scales its output. The attributes' names
are also the names under which the package's files hold the weights.
"""

from itertools import pairwise

import torch
from torch import Tensor, nn

from .fast_block import FastBlock, fits_whole_tiles

#: The usual number of channels at each of the U-Net's resolutions, from the finest to the coarsest.
WIDTHS = (32, 48, 64, 96)


def _to_channels_last(features: Tensor) -> Tensor:
    """Return the same features with each pixel's channels side by side in memory, which is the fastest."""
    return features.contiguous(memory_format=torch.channels_last)


class ResidualBlock(nn.Module):
    """Two 3 × 3 convolutions with a ReLU between them, whose output is added to their input."""

    def __init__(self, width: int) -> None:
        """Make a block with `width` channels and random weights."""
        super().__init__()
        self.first = nn.Conv2d(width, width, kernel_size=3, padding=1, bias=False)
        self.second = nn.Conv2d(width, width, kernel_size=3, padding=1, bias=False)
        nn.init.kaiming_normal_(self.first.weight)

    def forward(self, features: Tensor) -> Tensor:
        """Apply the block. Training in single precision uses the package's faster kernels where they fit."""
        if self.training and not torch.is_autocast_enabled("cpu") and fits_whole_tiles(features):
            return FastBlock.apply(features, self.first.weight, self.second.weight)
        return features + self.second(torch.relu(self.first(features)))


class UNet(nn.Module):
    """A U-Net that predicts what to add to a picture. Its finest features have half the resolution."""

    def __init__(self, widths: tuple[int, ...] = WIDTHS, slices: int = 1) -> None:
        """Make a network that sees `slices` slices at once, with `widths` channels from fine to coarse."""
        super().__init__()
        self.head = nn.Conv2d(slices, widths[0], kernel_size=6, stride=2, padding=2, bias=False)
        self.encode = nn.ModuleList(ResidualBlock(width) for width in widths[1:])
        self.down = nn.ModuleList(
            nn.Conv2d(fine, coarse, kernel_size=2, stride=2, bias=False) for fine, coarse in pairwise(widths)
        )
        self.up = nn.ModuleList(
            nn.ConvTranspose2d(coarse, fine, kernel_size=2, stride=2, bias=False)
            for fine, coarse in pairwise(widths)
        )
        self.decode = nn.ModuleList(ResidualBlock(width) for width in widths[:-1])
        self.tail = nn.ConvTranspose2d(widths[0], 1, kernel_size=4, stride=2, padding=1, bias=False)
        # An untrained network thus leaves a picture as it is.
        nn.init.zeros_(self.tail.weight)

    def forward(self, centred: Tensor) -> Tensor:
        """Return the corrections for pictures from which their local means have been subtracted.

        `centred` has the shape (pictures, slices, rows, columns). The result has one slice for each picture.
        """
        features = _to_channels_last(self.head(centred)).relu()
        skip_connections = []
        for down, block in zip(self.down, self.encode, strict=True):
            skip_connections.append(features)
            features = block(down(features))
        for up, block in zip(self.up[::-1], self.decode[::-1], strict=True):
            features = block(up(features) + skip_connections.pop())
        if features.requires_grad:
            # The tail's gradient comes in another memory layout, which would slow every layer before it.
            features.register_hook(_to_channels_last)
        return self.tail(features)
