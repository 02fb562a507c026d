"""Train Auto's network, or go on from the checkpoint: ``python -m training.train``."""

import argparse
import time
from functools import lru_cache
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from napari_despeckle._arrays import Array
from napari_despeckle.network.centring import centred

from .chance import Chance
from .muon import Muon
from .simulator import example
from .unet import UNet

STEPS, BATCH, RATE = 52_000, 8, 0.006
#: Each step draws from this many examples, of which one is new.
_POOL = 3000
_WARM_UP, _COOLING_SHARE = 100, 0.7
#: Errors below these shares of the noise's variance and of the picture's own are not worth chasing.
_NOISE_FLOOR, _DETAIL_FLOOR = 0.04, 0.003
_CHECKPOINT_STEPS = 250


@lru_cache(maxsize=_POOL + _POOL // 2)
def _prepared(seed: int, number: int) -> Array:
    """The network's input, what it should add, and the weights of the errors."""
    shown, truth, inside, weight = example(Chance(seed, number))
    given = centred(shown, inside)
    unit = max(float(given.std()), 1e-9)
    return np.array([given / unit, (truth - shown) * inside / unit, weight], np.float32)


def batch(seed: int, step: int, size: int = BATCH) -> Tensor:
    chance = Chance(seed, step, 1)
    drawn = [
        np.rot90(_prepared(seed, step + int(n)), int(chance.integers(4)), (1, 2))
        for n in chance.integers(_POOL, size=size)
    ]
    return torch.from_numpy(np.array([planes[:, :: chance.sign()] for planes in drawn]))


def loss(network: UNet, examples: Tensor) -> Tensor:
    """The mean logarithm of each picture's squared error, so that easy and hard pictures count alike."""
    given, wanted, weight = examples.split(1, dim=1)
    error, noise = ((weight * v.square()).mean((1, 2, 3)) for v in (network(given) - wanted, wanted))
    return ((error + _NOISE_FLOOR * noise + _DETAIL_FLOOR) / (noise + _DETAIL_FLOOR)).log().mean()


def train(checkpoint: Path, steps: int, seed: int) -> UNet:
    torch.manual_seed(seed)
    network = UNet().to(memory_format=torch.channels_last)
    optimiser, first = Muon(network.parameters()), 0
    if checkpoint.exists():
        weights, optimiser.momenta, first = torch.load(checkpoint)
        network.load_state_dict(weights)
    losses, start = [], time.monotonic()
    for step in range(first + 1, steps + 1):
        (value := loss(network, batch(seed, step))).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step(RATE * min(step / _WARM_UP, 1, (steps + 1 - step) / (_COOLING_SHARE * steps)))
        losses.append(value.item())
        if step % _CHECKPOINT_STEPS == 0 or step == steps:
            torch.save(
                (network.state_dict(), optimiser.momenta, step), partial := checkpoint.with_suffix(".part")
            )
            partial.replace(checkpoint)
            print(f"step {step}: loss {np.mean(losses):.4f}, {time.monotonic() - start:.0f} s", flush=True)
            losses.clear()
    return network


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--checkpoint", type=Path, default=Path("checkpoint.pt"))
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    arguments = parser.parse_args()
    torch.set_num_threads(arguments.threads)
    torch.set_flush_denormal(True)
    train(arguments.checkpoint, arguments.steps, arguments.seed)


if __name__ == "__main__":
    main()
