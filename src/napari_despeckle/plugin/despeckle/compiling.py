"""`CompilingAhead` compiles a method's kernels while the user is still choosing its settings."""

from functools import partial

import numpy as np

from ...noise import Noise
from ...pipeline.api import restore
from ...solvers.engine.runner import Runner
from ..jobs import JobService


class CompilingAhead:
    """Runs the chosen method on a tiny picture, so that the first real run need not wait as long."""

    def __init__(self, jobs: JobService) -> None:
        """Start with nothing compiled. Errors are not shown, because Run will show them."""
        self._queue = jobs.new_queue(shows_errors=False)
        self._last_method = ""

    def compile(self, method: str) -> None:
        """Start to compile the method of this name, unless it was the last one."""
        if method != self._last_method:
            self._last_method = method
            self._queue.start(partial(_run_on_tiny_picture, method), lambda _: None)


def _run_on_tiny_picture(method: str, runner: Runner) -> None:
    """Despeckle a patch of speckle on one thread, and drop the result."""
    speckle = np.random.default_rng(0).gamma(4, 1, (48, 48))
    restore(speckle, method, noise=Noise("gamma", 0.5), mask=None, workers=1, progress=runner.report)
