"""BLAS runs on one thread while our own threads share out the work."""

import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

import napari_despeckle as nd
from napari_despeckle.solvers.engine.blas import serial_blas
from napari_despeckle.stacks import components


def blas_threads():
    """Return the set of the thread counts of numpy's BLAS, which is empty if it cannot be controlled."""
    return {library["num_threads"] for library in threadpool_info() if "numpy" in library["filepath"]}


def test_the_limit_lasts_until_the_last_of_overlapping_callers_leaves():
    with threadpool_limits(2):
        threads_before = blas_threads()
        first_caller = serial_blas()
        second_caller = serial_blas()
        first_caller.__enter__()
        second_caller.__enter__()
        first_caller.__exit__(None, None, None)
        assert blas_threads() <= {1}
        second_caller.__exit__(None, None, None)
        assert blas_threads() == threads_before


def test_a_recording_never_meets_a_threaded_blas(monkeypatch):
    real_fit_row = components._fit_row
    threads_at_each_call = []

    def watched_fit_row(*arguments):
        """Note the threads of BLAS, and fit the row of patches."""
        threads_at_each_call.append(blas_threads())
        return real_fit_row(*arguments)

    monkeypatch.setattr(components, "_fit_row", watched_fit_row)
    with threadpool_limits(2):
        nd.restore(np.random.default_rng(0).poisson(20, (12, 32, 32)), stack="time")
    assert threads_at_each_call
    assert all(threads <= {1} for threads in threads_at_each_call)
