"""Make one of the package's sets of weights again: ``python -m training.train ultrasound``."""

import argparse
from pathlib import Path

import numpy as np
import torch

from .classifier import train_classifier
from .denoiser import train_denoiser
from .export import export_weights

#: The number of steps for which each of the shipped networks was trained.
STEPS = {
    "ultrasound": 36_000,
    "fluorescence": 18_000,
    "volume": 20_000,
    "radar": 7_000,
    "general": 7_000,
    "oct": 4_000,
    "classifier": 5_000,
}


def _parse_arguments() -> argparse.Namespace:
    """Return the command line's arguments, or exit with the usage if they are wrong."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=STEPS)
    parser.add_argument("--folder", type=Path, default=Path("checkpoints"), help="for NAME.pt and NAME.npz")
    parser.add_argument("--steps", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    return parser.parse_args()


def main() -> None:
    """Train the network that the command line names, and write its weights beside its checkpoint."""
    arguments = _parse_arguments()
    torch.set_num_threads(arguments.threads)
    # Processors compute very slowly with numbers that are too small to be normalised.
    torch.set_flush_denormal(True)
    torch.manual_seed(arguments.seed)
    arguments.folder.mkdir(exist_ok=True)
    checkpoint = arguments.folder / f"{arguments.name}.pt"
    steps = arguments.steps or STEPS[arguments.name]
    network: torch.nn.Module
    if arguments.name == "classifier":
        network = train_classifier(steps, arguments.seed, checkpoint)
    else:
        network = train_denoiser(arguments.name, steps, arguments.seed, checkpoint)
    np.savez_compressed(checkpoint.with_suffix(".npz"), allow_pickle=False, **export_weights(network))


if __name__ == "__main__":
    main()
