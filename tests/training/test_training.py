"""Needs the dependency group `training`: ``scripts/test --training`` installs it."""

import numpy as np
import pytest

from napari_despeckle.network.unet import UNet
from napari_despeckle.solvers.engine.runner import ALONE

torch = pytest.importorskip("torch")

from training import train  # noqa: E402
from training.export import exported  # noqa: E402
from training.unet import Block  # noqa: E402


@pytest.fixture(scope="module")
def checkpoint(tmp_path_factory):
    return tmp_path_factory.mktemp("training") / "checkpoint.pt"


@pytest.fixture(scope="module")
def network(checkpoint):
    return train.train(checkpoint, 60, seed=0).eval()


def test_a_few_steps_beat_doing_nothing(network):
    with torch.no_grad():
        assert train.loss(network, train.batch(seed=1, step=0)) < -0.02


def test_the_core_computes_what_torch_does(network):
    picture = np.random.default_rng(0).normal(size=(48, 80)).astype(np.float32)
    with torch.no_grad():
        expected = network(torch.from_numpy(picture)[None, None])[0, 0].numpy()
    result = UNet(exported(network)).correction(picture, ALONE)
    np.testing.assert_allclose(result, expected, atol=0.005 * np.abs(expected).max())


def test_a_run_goes_on_from_its_checkpoint(network, checkpoint):
    again = train.train(checkpoint, 60, seed=1)
    assert all(map(torch.equal, again.parameters(), network.parameters()))


def test_the_fast_blocks_gradients_are_torchs():
    torch.manual_seed(0)
    block, features = Block(32), torch.randn(2, 32, 12, 20, requires_grad=True)
    slopes = torch.randn_like(features)
    fast, plain = (
        torch.autograd.grad(block.train(mode)(features), [features, *block.parameters()], slopes)
        for mode in (True, False)
    )
    for own, theirs in zip(fast, plain, strict=True):
        assert (own - theirs).norm() < 1e-3 * theirs.norm()
