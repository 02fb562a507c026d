"""How a runner shares short jobs out among its threads."""

import threading

import pytest

from napari_despeckle.solvers.engine.runner import open_runner


def test_outcomes_come_in_order_even_from_jobs_that_share_out_jobs_of_their_own():
    with open_runner(2) as runner:
        table = runner.map(lambda row: runner.map(lambda column: row * column, range(5)), range(7))
    assert table == [[row * column for column in range(5)] for row in range(7)]


def test_an_error_on_another_thread_reaches_the_caller():
    both_at_work = threading.Barrier(2, timeout=20)
    caller = threading.current_thread()

    def fail_unless_on_the_caller(_):
        both_at_work.wait()
        if threading.current_thread() is not caller:
            raise ValueError("from the helper")

    with open_runner(2) as runner, pytest.raises(ValueError, match="from the helper"):
        runner.map(fail_unless_on_the_caller, range(2))


def test_small_arrays_stay_on_one_thread_and_still_report_progress():
    reported = []
    with open_runner(2, reported.append) as runner:
        assert runner.for_arrays_of(512 * 512).workers == 2
        small = runner.during(0.5, 1).for_arrays_of(64 * 64)
        assert set(small.map(lambda _: threading.current_thread(), range(9))) == {threading.current_thread()}
        small.report(0.5)
    assert reported == [0.75]
