"""The buttons under a warning are found by its words, so every warning here is worded by the library."""

from dataclasses import replace

import numpy as np
import pytest

import napari_despeckle as nd
from napari_despeckle.analysis import analyse
from napari_despeckle.pipeline.aligning import FoundShifts
from napari_despeckle.pipeline.arguments import open_scan
from napari_despeckle.pipeline.inspection import Inspection
from napari_despeckle.pipeline.pieces import PieceResult
from napari_despeckle.pipeline.plan import make_plan, request_for
from napari_despeckle.pipeline.report import Report
from napari_despeckle.solvers.engine.runner import ALONE
from napari_despeckle.stacks.activity import ActivityMeter

from helpers import speckled

NOISY = speckled()[0]
SOUND = Inspection(notes=(), history=None, path=None, mean_shift=0.0)
LOSS, HALVE, STATE = "Show where detail was lost", "Halve the strength, and run again", "State the noise"


def warnings_of(image=NOISY, method="lee", noticed=SOUND, **settings):
    """Return the warnings of a run in which this was `noticed`, without solving anything."""
    scan, recipe = open_scan(image, nd.Recipe(method, **settings))
    report = Report(make_plan(analyse(scan, request_for(recipe), ALONE), recipe), np.dtype(np.float32))
    list(report.collect(((), PieceResult(None, None, None, [noticed])) for _ in range(1)))
    return report.warnings


def with_hot_pixels():
    frames = np.random.default_rng(0).poisson(20, (6, 96, 96)).astype(np.float32)
    frames[:, 5::13, 7::11] += 400
    return frames


def warnings_of_lost_activity():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(ActivityMeter, "add", lambda *_: None)
        patch.setattr(ActivityMeter, "excess", lambda _: np.full((2, 2), 99.0))
        return warnings_of(noticed=replace(SOUND, residual_sample=object()))


def test_each_warning_that_the_panel_can_act_on_comes_with_its_buttons(open_panel, tmp_path):
    nd.write(tmp_path / "result.tif", NOISY, recipe=nd.Recipe("lee"))
    measured = nd.estimate_noise(NOISY)
    unsure = replace(measured, texture=replace(measured.texture, caveat="few"))
    lost_anatomy = replace(SOUND, excess=9.0)
    cases = [
        (warnings_of(nd.read(tmp_path / "result.tif")), ["Choose its source"]),
        (warnings_of(with_hot_pixels(), instrument="fluorescence"), ["Repair, and run again"]),
        (warnings_of(method="auto", noticed=lost_anatomy), ["Name the instrument", LOSS, HALVE]),
        (warnings_of(noticed=lost_anatomy, instrument="radar"), [LOSS, HALVE]),
        (warnings_of(noticed=replace(SOUND, has_lost_line=True)), [LOSS, HALVE, "Choose another method"]),
        (warnings_of_lost_activity(), [LOSS, HALVE]),
        (warnings_of(noticed=replace(SOUND, mean_shift=0.3)), ["Choose another method"]),
        (
            warnings_of(noticed=replace(SOUND, share_removed=0.0)),
            ["Double the strength, and run again", STATE],
        ),
        (warnings_of(np.ones((48, 48))), [STATE]),
        (warnings_of(np.dstack([NOISY, np.ones_like(NOISY)]), channel_axis=-1), [STATE]),
        (warnings_of(noise=unsure), [STATE]),
        (nd.restore(NOISY, "rof", max_iterations=1).warnings[-1:], ["Open the method's options"]),
        ([FoundShifts(np.zeros((3, 2)), np.array([True, False, True])).warning], ["Show the shifts"]),
        (warnings_of(noticed=replace(SOUND, blank_lines=2)), []),
    ]
    panel = open_panel()
    for (warning,), expected in cases:
        panel.messages.say(warning, is_warning=True)
        offered = [text for text, button in panel.remedies.buttons.items() if button.enabled]
        assert offered == expected, warning
    assert {text for _, texts in cases for text in texts} == set(panel.remedies.buttons)


def test_a_papers_panel_offers_other_methods_in_the_main_panel(viewer, open_panel, press):
    source = viewer.add_image(NOISY)
    viewer.add_image(NOISY[::-1])
    paper = open_panel("MCSD")
    paper.update(layer=source, instrument="radar")
    (warning,) = warnings_of(noticed=replace(SOUND, mean_shift=0.3))
    paper.messages.say(warning, is_warning=True)
    press(paper, paper.remedies.buttons["Choose another method"])
    (main,) = [panel for panel in viewer.window.dock_widgets.values() if panel is not paper]
    assert (main.label, main.layer.value, main.instrument.value) == ("Despeckle", source, "radar")
