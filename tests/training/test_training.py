"""Training works, and the package computes what torch does.

These tests need the dependency group `training`, which ``scripts/test --training`` installs.
"""

import numpy as np
import pytest

from napari_despeckle.network.classifier import Classifier, features
from napari_despeckle.network.unet import UNet
from napari_despeckle.solvers.engine.runner import ALONE

torch = pytest.importorskip("torch")

from training import batches, classifier, denoiser  # noqa: E402
from training.export import export_weights  # noqa: E402
from training.unet import ResidualBlock  # noqa: E402


@pytest.fixture(scope="module")
def checkpoint(tmp_path_factory):
    """Return the path of the checkpoint that the tests of this module share."""
    return tmp_path_factory.mktemp("training") / "checkpoint.pt"


@pytest.fixture(scope="module")
def network(checkpoint):
    """Return the ultrasound network after a few steps of training."""
    return denoiser.train_denoiser("ultrasound", 20, 0, checkpoint).eval()


def test_a_few_steps_lower_the_loss_on_other_pictures(network):
    batch = batches.draw_batch("ultrasound", seed=1, step=0)
    untrained = denoiser._starting_network("ultrasound").eval()
    with torch.no_grad():
        assert denoiser.loss(network, batch) < denoiser.loss(untrained, batch) - 0.005


def test_the_package_computes_what_torch_does(network):
    picture = np.random.default_rng(0).normal(size=(48, 80)).astype(np.float32)
    with torch.no_grad():
        expected = network(torch.from_numpy(picture)[None, None])[0, 0].numpy()
    result = UNet(export_weights(network)).correction(picture, ALONE)
    np.testing.assert_allclose(result, expected, atol=0.005 * np.abs(expected).max())


def test_the_package_classifies_as_torch_does():
    torch.manual_seed(0)
    network = classifier.Classifier()
    picture = np.random.default_rng(0).gamma(3, size=(70, 100)).astype(np.float32)
    planes = features(picture, picture < 7)
    with torch.no_grad():
        expected = network(torch.from_numpy(planes).permute(2, 0, 1)[None])[0].numpy()
    np.testing.assert_allclose(Classifier(export_weights(network)).outputs(planes), expected, atol=0.01)


def test_a_run_goes_on_from_its_checkpoint(network, checkpoint):
    again = denoiser.train_denoiser("ultrasound", 20, 1, checkpoint)
    for loaded, saved in zip(again.parameters(), network.parameters(), strict=True):
        assert torch.equal(loaded, saved)


def test_the_fast_blocks_gradients_are_torchs():
    torch.manual_seed(0)
    block = ResidualBlock(32)
    inputs = torch.randn(2, 32, 12, 20, requires_grad=True)
    output_gradient = torch.randn_like(inputs)
    variables = [inputs, *block.parameters()]
    # A block uses the package's kernels only while it is being trained.
    fast_gradients = torch.autograd.grad(block.train()(inputs), variables, output_gradient)
    torch_gradients = torch.autograd.grad(block.eval()(inputs), variables, output_gradient)
    for gradient, expected in zip(fast_gradients, torch_gradients, strict=True):
        assert (gradient - expected).norm() < 1e-3 * expected.norm()


def test_a_block_trains_on_features_that_the_fast_kernels_cannot_tile():
    """Use the 6 × 6 features that a volume's slices have at the coarsest resolution."""
    torch.manual_seed(0)
    block = ResidualBlock(96)
    inputs = torch.randn(1, 96, 6, 6)
    torch.testing.assert_close(block.train()(inputs), block.eval()(inputs))


def test_the_package_sees_a_slice_between_its_neighbours_as_torch_does(tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "_POOL_SIZE", 4)
    network = denoiser.train_denoiser("volume", 3, 0, tmp_path / "volume.pt").eval()
    slices = batches.draw_batch("volume", seed=1, step=0, size=1)[:, :5]
    with torch.no_grad():
        expected = network(slices)[0, 0].numpy()
    result = UNet(export_weights(network)).correction(slices[0].permute(1, 2, 0).numpy(), ALONE)
    np.testing.assert_allclose(result, expected, atol=0.005 * np.abs(expected).max())
