"""The optimiser is Muon, which orthogonalises each layer's momentum (Jordan and others, 2024).

torch has a Muon of its own, but that takes no convolutions.
"""

from collections.abc import Iterable

import torch
from torch import Tensor

#: The share of the momentum that is kept at each step.
_MOMENTUM = 0.95
#: At each step, the weights shrink by this share times the learning rate.
_WEIGHT_DECAY = 0.02
#: The published coefficients of the first, third and fifth power in the Newton–Schulz iteration.
_NEWTON_SCHULZ_COEFFICIENTS = (3.4445, -4.7750, 2.0315)
#: The published number of Newton–Schulz iterations.
_NEWTON_SCHULZ_ITERATIONS = 5


def _orthogonalise(matrix: Tensor) -> Tensor:
    """Return a matrix with the same singular vectors, whose singular values are all roughly one."""
    if matrix.shape[0] > matrix.shape[1]:
        # The transpose has the smaller Gram matrix.
        return _orthogonalise(matrix.T).T
    linear, cubic, quintic = _NEWTON_SCHULZ_COEFFICIENTS
    matrix = matrix / (matrix.norm() + 1e-12)
    for _ in range(_NEWTON_SCHULZ_ITERATIONS):
        # With G = X·Xᵀ, the matrix X becomes linear·X + (cubic·G + quintic·G²)·X.
        gram = matrix @ matrix.T
        polynomial = torch.addmm(gram, gram, gram, beta=cubic, alpha=quintic)
        matrix = torch.addmm(matrix, polynomial, matrix, beta=linear)
    return matrix


class Muon:
    """An optimiser that steps along Nesterov's momentum, after orthogonalising it for each layer."""

    def __init__(self, weights: Iterable[Tensor]) -> None:
        """Start optimising these tensors of weights, with no momentum."""
        self._weights = list(weights)
        #: The running mean of each tensor's gradient. A checkpoint must hold these too.
        self.momenta = [torch.zeros_like(weight) for weight in self._weights]

    @torch.no_grad()
    def step(self, learning_rate: float) -> None:
        """Move the weights in place, by one step against their gradients, and clear those gradients."""
        for weight, momentum in zip(self._weights, self.momenta, strict=True):
            momentum.lerp_(weight.grad, 1 - _MOMENTUM)
            look_ahead = weight.grad.lerp(momentum, _MOMENTUM)
            direction = _orthogonalise(look_ahead.flatten(1)).reshape(weight.shape)
            weight.mul_(1 - learning_rate * _WEIGHT_DECAY)
            weight.sub_(direction, alpha=learning_rate)
            weight.grad = None
