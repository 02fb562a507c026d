from dataclasses import replace

import pytest

import napari_despeckle as nd
from napari_despeckle.analysis.measuring import Measurement
from napari_despeckle.methods import METHODS
from napari_despeckle.noise.stabiliser import Brightness
from napari_despeckle.plugin.despeckle.findings import noise_in_words
from napari_despeckle.plugin.widgets.menus import group_methods
from napari_despeckle.plugin.widgets.wording import reword_for_panels


@pytest.mark.parametrize(
    ("said", "shown"),
    [
        ("Ran out; raise max_iterations.", "Ran out; raise Max iterations."),
        ('differences="central" needs solver="chambolle"', "Differences “central” needs Solver “chambolle”"),
        (
            'stack="volume" needs more; use "frames"',
            "Stack “Volume: use neighbouring slices” needs more; use “Every frame”",
        ),
        ("Try strength=0.5, or nonconvex_tgv.", "Try Strength “0.5”, or Nonconvex TGV."),
        ("state one with noise=", "state one with Noise"),
        (
            "Saved gamma_map.tif in a/bend_ratio/ for my_scan.",
            "Saved gamma_map.tif in a/bend_ratio/ for my_scan.",
        ),
    ],
)
def test_pythons_names_become_the_controls(said, shown):
    assert reword_for_panels(said) == shown


def test_options_and_their_choices_are_labelled_in_words():
    options = [parameter for method in METHODS.values() for parameter in method.parameters]
    assert min(len(option.label.partition(" (")[0]) for option in options) > 4
    assert min(len(option.choice_title(choice)) for option in options for choice in option.choices) > 4
    assert {"Exponent (p)", "Gamma weight (a)", "Gaussian weight (b)"} <= {option.label for option in options}


@pytest.mark.parametrize(
    ("noise", "typical", "millimetres", "said"),
    [
        (
            nd.Noise("additive", 20, (2, 6)),
            100,
            [0.1, 0.25],
            "20% of the mean brightness. Its grains are coarse, 2.0 × 6.0 pixels or 0.2 × 1.5 mm.",
        ),
        (
            nd.Noise("gamma", 0.5, 2),
            7,
            [None, None],
            "50% of the mean brightness. Its grains are fine, 2.0 × 2.0 pixels.",
        ),
        (nd.Noise("gamma", 0.1, 2), 7, [2e-4, 2e-4], "2.0 × 2.0 pixels or 0.4 × 0.4 µm."),
        (
            nd.Noise("poisson", 1, offset=100),
            200,
            [1, 1],
            "moderate, about 10% of the mean brightness. It has no grain",
        ),
        (nd.Noise("additive", 2), -10, [None, None], "moderate, about ±2."),
        (nd.Noise("additive", 0), 10, [None, None], "No noise was found."),
    ],
)
def test_the_noise_is_told_by_its_strength_and_its_grain(noise, typical, millimetres, said):
    measured = Measurement(Brightness(-30, typical, 300, 1), noise)
    assert said in noise_in_words(noise, measured, millimetres)


def test_every_method_is_in_one_group_and_strangers_come_last():
    groups = group_methods([replace(METHODS["lee"], name="mine", group="Others"), *METHODS.values()])
    names = [method.name for group in groups.values() for method in group]
    assert (names[0], names[-1], len(names)) == ("auto", "mine", len(METHODS) + 1)
    assert [method.name for method in groups["Others"]] == ["mine"]
