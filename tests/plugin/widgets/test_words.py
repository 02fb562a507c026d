from dataclasses import replace

import pytest

from napari_despeckle.methods import METHODS
from napari_despeckle.plugin.widgets.method_menu import grouped
from napari_despeckle.plugin.widgets.wording import plain


@pytest.mark.parametrize(
    ("said", "shown"),
    [
        ("Ran out; raise max_iterations.", "Ran out; raise Max iterations."),
        ('differences="central" needs solver="chambolle"', "Differences “central” needs Solver “chambolle”"),
        ('stack="volume" needs more; use "frames"', "Stack “Volume: true 3-D” needs more; use “Every frame”"),
        ("Try strength=0.5, or nonconvex_tgv.", "Try Strength “0.5”, or Nonconvex TGV."),
        ("state one with noise=", "state one with Noise"),
        (
            "Saved gamma_map.tif in a/bend_ratio/ for my_scan.",
            "Saved gamma_map.tif in a/bend_ratio/ for my_scan.",
        ),
    ],
)
def test_pythons_names_become_the_controls(said, shown):
    assert plain(said) == shown


def test_every_method_is_in_one_group_and_strangers_come_last():
    groups = grouped([replace(METHODS["lee"], name="mine"), *METHODS.values()])
    names = [method.name for group in groups.values() for method in group]
    assert (names[0], names[-1], len(names)) == ("auto", "mine", len(METHODS) + 1)
    assert [method.name for method in groups["Others"]] == ["mine"]
