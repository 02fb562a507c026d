"""`NoiseCache` keeps the measured noise of one layer, from which the standard errors come."""

import threading

from ...solvers.engine.runner import Runner
from ...workflows.source_noise import SourceNoise
from ..canvas.view import View
from ..sections.view_frames import calibrated_scan


class NoiseCache:
    """The noise of a layer's pixels. Any thread may use it, until those pixels change."""

    def __init__(self) -> None:
        """Start with nothing measured."""
        self._lock = threading.Lock()
        self._noise: SourceNoise | None = None
        #: The axes, the declarations and the need for depth for which the noise was measured.
        self._basis: object = None

    def noise_of(self, view: View, in_depth: bool, runner: Runner) -> SourceNoise:
        """Return the noise of a view's layer, and measure it only if that has not been done."""
        scan = calibrated_scan(view)
        basis = (scan.axes, view.declared, in_depth)
        with self._lock:
            if self._noise is None or basis != self._basis:
                self._noise = SourceNoise(scan, runner, in_depth=in_depth)
                self._basis = basis
            return self._noise
