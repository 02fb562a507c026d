"""This loop of gradient descent trains any of the networks, and goes on from its checkpoint.

The optimiser is Muon, from `muon.py`: descent with momentum, in which each layer's step is orthogonalised.
"""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from llvmlite.binding import get_host_cpu_features
from torch import Tensor, nn

from .muon import Muon

#: The learning rate rises from zero to its peak over this many steps.
_WARM_UP_STEPS = 100
#: The learning rate falls to zero over this last share of the steps.
_COOLING_SHARE = 0.7
#: A gradient whose norm is larger than this is scaled down to it.
_LARGEST_GRADIENT_NORM = 1.0
#: The number of steps from one checkpoint to the next.
_STEPS_PER_CHECKPOINT = 500
#: Whether the processor multiplies in bfloat16. If it does, training uses that type, which is the fastest.
#: Otherwise it stays in float32, and the U-Net's blocks run on the package's kernels in `fast_block.py`.
_HAS_BFLOAT16 = get_host_cpu_features().get("avx512bf16", False)


def _share_of_peak_rate(step: int, steps: int) -> float:
    """Return the share of the peak learning rate to use at `step`, which counts from 1 to `steps`."""
    warming = step / _WARM_UP_STEPS
    cooling = (steps + 1 - step) / (_COOLING_SHARE * steps)
    return min(warming, 1, cooling)


def _load_checkpoint(checkpoint: Path, network: nn.Module, optimiser: Muon) -> int:
    """Overwrite the network's weights and the optimiser's momenta, and return the number of steps done."""
    weights, momenta, steps_done = torch.load(checkpoint)
    network.load_state_dict(weights)
    optimiser.momenta = momenta
    return steps_done


def _save_checkpoint(checkpoint: Path, network: nn.Module, optimiser: Muon, steps_done: int) -> None:
    """Save the state of training, in a way that keeps the last checkpoint whole if saving is interrupted."""
    unfinished = checkpoint.with_suffix(".part")
    torch.save((network.state_dict(), optimiser.momenta, steps_done), unfinished)
    unfinished.replace(checkpoint)


def descend(
    network: nn.Module, loss_at: Callable[[int], Tensor], steps: int, peak_rate: float, checkpoint: Path
) -> None:
    """Train `network` in place until it has had `steps` steps, and print the mean loss at each checkpoint.

    `loss_at` takes a step's number, from 1, and returns the network's loss on that step's batch. `peak_rate`
    is the highest learning rate. If the file `checkpoint` exists, training goes on from it.
    """
    optimiser = Muon(network.parameters())
    steps_done = _load_checkpoint(checkpoint, network, optimiser) if checkpoint.exists() else 0
    recent_losses = []
    start_time = time.monotonic()
    for step in range(steps_done + 1, steps + 1):
        with torch.autocast("cpu", torch.bfloat16, enabled=_HAS_BFLOAT16):
            loss = loss_at(step)
        loss.backward()
        nn.utils.clip_grad_norm_(network.parameters(), _LARGEST_GRADIENT_NORM)
        optimiser.step(peak_rate * _share_of_peak_rate(step, steps))
        recent_losses.append(loss.item())
        if step % _STEPS_PER_CHECKPOINT == 0 or step == steps:
            _save_checkpoint(checkpoint, network, optimiser, step)
            seconds = time.monotonic() - start_time
            print(f"step {step}: loss {np.mean(recent_losses):.4f}, {seconds:.0f} s", flush=True)
            recent_losses.clear()
