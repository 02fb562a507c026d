"""Each result in `stored/routes` was made by the release in its name, from the source named first."""

from pathlib import Path

import numpy as np
import pytest

import napari_despeckle as nd
from napari_despeckle.legacy import auto_1, revision_1, revision_2
from napari_despeckle.methods import auto, refinement
from napari_despeckle.noise import means
from napari_despeckle.stacks import tuning

from helpers import rms

ROUTES = Path(__file__).parents[1] / "stored" / "routes"
#: Of what was removed. The promise is 3 %, and this leaves room only for another processor's rounding.
TOLERANCE = 0.001


def departure(name):
    source, stored = np.load(ROUTES / f"{name.partition('-')[0]}.npy"), ROUTES / f"{name}.npy"
    again = nd.replay(source, nd.load_recipe(stored), same_noise=True).denoised
    return rms(again - np.load(stored)) / rms(source - np.load(stored))


@pytest.mark.parametrize("name", sorted(path.stem for path in ROUTES.glob("*-*.npy")))
def test_a_stored_result_is_made_again(name):
    assert departure(name) < TOLERANCE


@pytest.mark.parametrize(
    ("name", "module", "constant", "value"),
    [
        ("bmode-auto-0.2.0", auto_1, "_SLOW_SHARES", (0.3, 1.0)),
        ("bmode-stated-0.2.0", auto_1, "_USUAL_SHARE", 0.93),
        ("bmode-strong-0.2.0", auto, "_FURTHER_WEIGHT", 0.5),
        ("smoothed-auto-0.2.0", auto_1, "_UNBLUR", (-0.07, 1.14, -0.07)),
        ("smoothed-wiener-0.2.0", revision_2, "_WORKING_WIDTHS", (4, 10)),
        ("envelope-auto-0.2.0", auto_1, "_STRONG_SPECKLE", 0.7),
        ("counts-auto-0.2.0", auto_1, "_LEAK", 0.05),
        ("counts-wiener-0.2.0", means, "LOCAL_MEAN_WIDTH", 8),
        ("detail-auto-0.2.0", auto_1, "_HOLDING_WIDTH", 3.5),
        ("loop-auto-0.1.0", revision_1, "_NEIGHBOURS", 1),
        ("loop-auto-0.2.0", tuning.TUNING, "motion_penalty", 0.3),
        ("volume-auto-0.2.0", tuning.TUNING, "depth_error_weight", 0.5),
        ("bmode-wiener-0.2.0", refinement.TUNING, "pilot_weight", 0.7),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_changed_constant_is_noticed(name, module, constant, value, monkeypatch):
    monkeypatch.setitem(vars(module), constant, value)
    assert departure(name) > TOLERANCE


def test_an_old_recipe_keeps_its_weights_and_says_what_is_new():
    result = nd.replay(np.load(ROUTES / "bmode.npy"), nd.load_recipe(ROUTES / "bmode-auto-0.2.0.npy"))
    assert (result.recipe.revision, result.recipe.weights) == (2, "auto-1")
    assert "older release" in result.notes[0]
