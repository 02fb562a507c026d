"""Auto and the recognition of instruments as they were in release 0.3.0, with the weights "auto-2"."""

from collections.abc import Sequence

from .._arrays import Array, Mask
from ..instruments import recognition
from ..instruments.recognition import Clues, Recognition
from ..methods import Outcome, Problem
from ..methods.auto import apply_network, apply_strength, network_runner, restore_slow_texture
from ..methods.declaration import Options
from ..solvers.engine.runner import Runner

#: The name by which recipes ask for these weights.
WEIGHTS = "auto-2"


def recognise(
    frames: Sequence[Array], masks: Sequence[Mask], stated: str | None, clues: Clues, runner: Runner
) -> Recognition:
    """Decide which instrument made some pictures, by one classifier and without signs of a microscope."""
    return recognition.recognise(frames, masks, stated, clues, runner, seeks_micrographs=False)


def auto(problem: Problem, options: Options) -> Outcome:
    """Despeckle with the network, without the stages for shared noise and for dim spots."""
    result = apply_network(problem.values, problem.inside, problem.recognition, network_runner(problem))
    return Outcome(apply_strength(problem, restore_slow_texture(problem, result)))
