import gc
import time
import weakref

import dask.array as da
import numpy as np
import pytest

import napari_despeckle as nd
from napari_despeckle.analysis import analysis
from napari_despeckle.plugin.despeckle import preview

from helpers import speckled

NOISE = nd.Noise("gamma", 0.3, (2, 3))
LOOP = np.stack([speckled(NOISE, 300, seed)[0] for seed in range(3)])


@pytest.fixture
def previewed(viewer, qtbot):
    def previewed(panel):
        """The preview's pixels, and the part of the source that they lie on."""
        panel.live_preview.value = True
        qtbot.waitUntil(lambda: not panel.preview.busy)
        layer = viewer.layers["preview"]
        corner = np.rint(panel.layer.value.world_to_data(layer.data_to_world([0] * layer.ndim))).astype(int)
        frame = tuple(slice(at, at + 1) for at in viewer.dims.current_step[:-2])
        box = tuple(map(slice, corner, corner + layer.data.shape))
        return layer.data[frame], frame + box[-2:]

    return previewed


@pytest.mark.parametrize("method", ["auto", "mcsd"])
def test_the_preview_follows_controls_frame_and_region_and_matches_run(
    method, viewer, open_panel, press, previewed
):
    viewer.add_image(LOOP, scale=(1, 2, 2), translate=(0, 7, 9))
    panel = open_panel()
    panel.method.value = method
    press(panel, panel.draw_button)
    viewer.layers["regions"].add_rectangles([[[150, 160], [200, 230]]])
    previewed(panel)
    for strength in (0.5, 2, 1.2):
        panel.strength.value = strength
    viewer.dims.set_point(0, 2)
    viewer.layers["regions"].data = [viewer.layers["regions"].data[0] + 20]
    values, box = previewed(panel)
    assert box == np.s_[2:3, 166:218, 175:247]
    assert np.abs(values - nd.despeckle(LOOP, method, strength=1.2)[box]).max() < np.ptp(LOOP) / 255
    assert [layer.name for layer in viewer.layers][1:] == ["preview", "regions"]
    assert viewer.layers.selection.active.name == "regions"


def test_a_huge_lazy_layer_is_previewed_where_it_is_visible(viewer, open_panel, previewed, qtbot):
    reads = []

    def tile(block_id):
        reads.append(block_id)
        return LOOP[0, :256, :256]

    fine = da.map_blocks(tile, chunks=((256,) * 64,) * 2, meta=LOOP[0, :0])
    viewer.add_image([fine, np.ones((1024, 1024))], multiscale=True, contrast_limits=(0, 255))
    viewer.scene.camera.center, viewer.scene.camera.zoom = (5000, 9000), 4
    qtbot.wait(200)
    values, (rows, columns) = previewed(open_panel())
    assert rows.start < 5000 < rows.stop < 5300
    assert columns.start < 9000 < columns.stop < 9300
    assert values.std() < fine[rows, columns].compute().std()
    assert len(set(reads)) < 64 * 64 / 20


def test_a_key_flips_and_deleting_the_preview_switches_it_off(viewer, open_panel, previewed):
    viewer.add_image(LOOP[0])
    panel = open_panel()
    previewed(panel)
    (flip,) = (action for key, action in viewer.keymap.items() if str(key) == "B")
    flip(viewer)
    assert not viewer.layers["preview"].visible
    other = open_panel("MCSD")
    previewed(other)
    assert not panel.live_preview.value
    viewer.layers.remove("preview")
    assert not other.live_preview.value


def test_it_says_when_it_is_behind_or_cannot_draw(viewer, open_panel, previewed, canvas, qtbot):
    viewer.add_image(LOOP[:, :64, :64])
    panel = open_panel()
    tag, said = panel.preview.tag, []
    previewed(panel)
    panel.preview.queue.busy_changed.connect(lambda busy: busy and said.append(tag.text()))
    viewer.dims.set_point(0, 0)
    previewed(panel)
    assert (said[0], tag.isVisible()) == ("Preview: updating…", False)
    viewer.dims.ndisplay = 3
    qtbot.waitUntil(lambda: "3-D" in panel.live_preview.text)
    assert (tag.isVisible(), len(viewer.layers)) == (True, 1)
    viewer.dims.ndisplay = 2
    assert previewed(panel)[0].shape == (1, 64, 64)
    panel.noise.value, panel.sigma.value = "gamma", "much"
    qtbot.waitUntil(lambda: "out of date" in tag.text())


def test_zooming_does_not_hide_that_the_work_failed(viewer, open_panel, previewed, monkeypatch, qtbot):
    def fail(*arguments):
        raise OSError("the disk is gone")

    viewer.add_image(LOOP[0, :64, :64])
    panel = open_panel()
    previewed(panel)
    monkeypatch.setattr(preview, "result_in", fail)
    panel.strength.value = 2
    previewed(panel)
    viewer.scene.camera.zoom *= 2
    previewed(panel)
    assert "out of date" in panel.live_preview.text


def test_it_keeps_up_with_a_loop_that_plays_faster_than_it_works_and_analyses_once(
    viewer, open_panel, previewed, monkeypatch, canvas, qtbot
):
    analyses, analyse, run = [], analysis.analyse, preview.result_in
    monkeypatch.setattr(
        analysis, "analyse", lambda scan, *rest: analyses.append(len(scan.axes)) or analyse(scan, *rest)
    )
    loop = LOOP[:, :64, :64] * np.float32([1, 1.1, 1.2])[:, None, None]
    viewer.add_image(loop)
    panel = open_panel()
    previewed(panel)
    shown, moves = set(), []

    def slowly(*arguments):
        """Each frame takes until the slider has moved twice more."""
        start = len(moves)
        while len(shown) < 3 and len(moves) < start + 2:
            arguments[3].report(0)
            time.sleep(0.002)
        return run(*arguments)

    def play():
        moves.append(viewer.dims.set_point(0, len(moves) % 3))
        shown.add(float(viewer.layers["preview"].data[len(moves) % 3].sum()))
        return len(shown) == 3

    monkeypatch.setattr(preview, "result_in", slowly)
    qtbot.waitUntil(play)
    seen = []
    for frame in (0, 2):
        viewer.dims.set_point(0, frame)
        np.testing.assert_allclose(previewed(panel)[0][0], nd.despeckle(loop)[frame], rtol=1e-4)
        viewer.layers[0].visible = False
        seen.append(canvas.pixels().mean())
    assert seen[1] > 1.1 * seen[0]
    assert analyses.count(3) == 1


def test_many_changes_keep_one_picture(viewer, open_panel, previewed, monkeypatch, qtbot):
    pictures, run = [], preview.result_in

    def watched(*arguments):
        picture = run(*arguments)
        pictures.append(weakref.ref(picture))
        return picture

    monkeypatch.setattr(preview, "result_in", watched)
    viewer.add_image(LOOP[0, :64, :64])
    panel = open_panel()
    for number in range(100):
        panel.strength.value = 0.5 + number % 97 / 50
        if number % 10 == 0:
            previewed(panel)
        elif number % 4 == 0:
            qtbot.wait(10)
    previewed(panel)
    gc.collect()
    assert len(pictures) >= 10
    assert sum(picture() is not None for picture in pictures) <= 2
