import numpy as np

import napari_despeckle as nd
from napari_despeckle.plugin.reader import layers_in
from napari_despeckle.workflows.verdicts import Verdict, read_verdicts

from helpers import speckled


def test_a_batch_is_reviewed_and_one_scan_is_run_again(viewer, open_panel, press, tmp_path):
    first, second = (speckled(size=48, seed=seed)[0].astype(np.float32) for seed in range(2))
    nd.write(tmp_path / "in/a.tif", first)
    nd.write(tmp_path / "in/b.tif", nd.Scan(np.stack([second, 9 * first]), axes="CYX"))
    panel = open_panel()
    review = panel.review
    panel.update(method="lee", inputs=tmp_path / "in", outputs=tmp_path / "out")
    assert "press Despeckle the folder first" in press(panel, panel.review_here_button)
    assert press(panel, panel.folder_button).startswith("2 done.")
    source_limits, result_limits = (
        [settings["contrast_limits"] for _, settings, _ in layers_in(tmp_path / name)]
        for name in ("in/b.tif", "out/b_despeckled.tif")
    )
    assert result_limits == source_limits

    assert "Error" not in press(panel, panel.review_here_button)
    assert review.title.value == "1 of 2: a.tif. Not reviewed yet."
    assert panel.curtain.value
    assert np.array_equal([layer.data for layer in viewer.layers], [first, nd.despeckle(first, "lee")])
    press(panel, review.accept_button)
    assert (review.title.value, len(viewer.layers)) == ("2 of 2: b.tif. Not reviewed yet.", 4)
    review.reason.value = "It moved."
    assert press(panel, review.reject_button) == "1 accepted, 1 rejected, 0 not reviewed."
    rejection = {"b_despeckled.tif": Verdict(False, "It moved.")}
    assert read_verdicts(tmp_path / "out") == {"a_despeckled.tif": Verdict(True)} | rejection

    press(panel, review.previous_button)
    assert review.title.value == "1 of 2: a.tif. Accepted."
    panel.method.value = "median"
    press(panel)
    assert "is not the result in the file" in press(panel, review.accept_button)
    del viewer.layers[2:]
    assert press(panel, review.again_button).startswith("Replaced a_despeckled.tif.")
    assert np.array_equal(viewer.layers[1].data, nd.despeckle(first, "median"))
    assert nd.load_recipe(tmp_path / "out/a_despeckled.tif").method == "median"
    assert read_verdicts(tmp_path / "out") == rejection
    assert press(panel, review.end_button) == "0 accepted, 1 rejected, 1 not reviewed."
    assert (len(viewer.layers), review.title.visible) == (0, False)
