"""A cluster that breaks down during a run ends the run with a message."""

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster

import napari_despeckle as nd
from napari_despeckle.workflows.batch import Batch


def lose_the_workers(cluster):
    """Stop every worker, for good."""
    cluster.scale(0)


def lose_the_scheduler(cluster):
    """Stop the scheduler, and the workers with it."""
    cluster.sync(cluster.scheduler.close)


@pytest.mark.parametrize(
    ("break_down", "words"), [(lose_the_workers, "lost all its workers"), (lose_the_scheduler, "has stopped")]
)
def test_a_broken_cluster_fails_the_scan_and_leaves_no_file(tmp_path, monkeypatch, break_down, words):
    monkeypatch.setattr("napari_despeckle.workflows.cluster._PATIENCE", 0.5)
    nd.write(tmp_path / "loop.npy", np.random.default_rng(0).gamma(4, 25, (32, 32, 32)))
    settings = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        # Closing the cluster would otherwise wait half a minute for the lost scheduler.
        dask.config.set({"distributed.comm.timeouts.connect": "2s"}),
        LocalCluster(processes=False, protocol="tcp://", **settings) as cluster,
        Client(cluster, timeout=2) as client,
    ):
        pending = [break_down]

        def break_down_once(job, share):
            """Break the cluster when the first piece is done."""
            if share > 0 and pending:
                pending.pop()(cluster)

        batch = Batch(nd.Recipe("median"), client=client)
        (entry,) = batch.run(
            batch.find_jobs([tmp_path / "loop.npy"], tmp_path / "out.npy", None), break_down_once
        )
    assert entry.status == "failed"
    assert words in entry.message
    assert [path.name for path in tmp_path.iterdir()] == ["loop.npy"]
