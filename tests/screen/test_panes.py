"""Which pixels of a simulated screen are taken for B-mode."""

import numpy as np
import pytest
from scipy import ndimage
from screen.screens import SHAPES, screen, speckled, taken

import napari_despeckle as nd
from napari_despeckle.screen.declared import Declared, Region
from training.chance import Chance
from training.specimens import specimen


def assert_only_the_panes_are_taken(made, zoom=1):
    finder, grey = taken(made.picture)
    rim = int(np.ceil(2 * zoom))
    echoes = ndimage.minimum_filter(made.scan, 3 * rim + 1) & (made.picture > 24)
    assert np.count_nonzero(echoes & ~grey.inside) <= 0.003 * np.count_nonzero(echoes)
    assert grey.inside[~ndimage.maximum_filter(made.scan, 2 * rim + 1)].mean() < 0.01
    assert not grey.inside[made.strip].any()
    assert grey.inside[made.ink].mean() < 0.04
    return finder


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", range(1000, 1004))
def test_the_outline_holds_all_echoes_whatever_shadows_hide(shape, seed):
    made = screen(seed, shape=shape, quality=85 if seed % 2 else None)
    assert assert_only_the_panes_are_taken(made).panes == ()


def test_shadows_and_fluid_are_part_of_the_scan():
    made = screen(0)
    black = ndimage.minimum_filter(made.scan & (made.picture == 0), 9)
    assert black.sum() > 2000
    assert taken(made.picture)[1].inside[black].all()


@pytest.mark.parametrize("layout", ["spectrum", "m-mode", "beside", "only spectrum", "only m-mode"])
@pytest.mark.parametrize("shape", ["sector", "rectangle"])
def test_strips_over_time_are_known_by_their_look(layout, shape):
    assert assert_only_the_panes_are_taken(screen(1000 + len(shape), layout, shape)).panes == ()


@pytest.mark.parametrize(
    ("layout", "shape"),
    [("dual", "rectangle"), ("dual", "sector"), ("quad", "curved"), ("quad", "rectangle")],
)
def test_each_pane_has_a_box_of_its_own(layout, shape):
    made = screen(1010, layout, shape)
    boxes, covered = assert_only_the_panes_are_taken(made).panes, np.zeros(made.ink.shape, int)
    for box, pane in zip(boxes, made.panes, strict=True):
        covered[box] += 1
        echoes = pane & (made.picture > 24)
        assert echoes[box].sum() > 0.99 * echoes.sum()
    assert covered.max() == 1


@pytest.mark.parametrize("settings", [{"zoom": 3}, {"upside_down": True}, {"background": 16}], ids=str)
def test_other_ways_to_show_a_duplex_screen(settings):
    assert_only_the_panes_are_taken(screen(1020, "spectrum", **settings), settings.get("zoom", 1))


def test_a_few_extreme_pixels_do_not_move_the_outline():
    picture = screen(1030, "spectrum").picture.astype(np.float32)
    usual = taken(picture)[1].inside
    picture[::97, ::89] = 1e30
    assert (taken(picture)[1].inside != usual).mean() < 0.002


def test_declared_regions_part_panes_that_touch_and_keep_a_strip_that_looks_like_tissue():
    picture = nd.add_noise(np.full((200, 240), 100), nd.Noise("gamma", 0.3), seed=0)
    left, right, colour_box = (0, 0, 120, 120), (0, 120, 120, 240), (30, 30, 80, 90)
    regions = *(Region(*box, True) for box in (right, colour_box, left)), Region(110, 0, 190, 240, False)
    finder, grey = taken(picture, Declared(regions=regions))
    assert finder.panes == (np.s_[0:120, 0:120], np.s_[0:120, 120:240])
    assert grey.inside[:110].all()
    assert not grey.inside[110:].any()
    part = np.s_[64:128, 64:192]
    assert np.array_equal(finder.split(picture[part][..., None], part, None)[0].inside, grey.inside[part])


def test_a_screen_full_of_colour_doppler_still_has_a_grey_map():
    made = screen(1040, "m-mode")
    picture = np.dstack([made.picture] * 3)
    flow = made.strip & (np.arange(picture.shape[1]) % 40 < 36)
    picture[flow] = picture[flow] * np.where(np.nonzero(flow)[1][:, None] % 80 < 40, (1, 0.3, 0), (0, 0.3, 1))
    finder, grey = taken(picture)
    assert finder.palette is not None
    assert not grey.inside[made.strip].any()
    assert grey.inside[made.scan & (made.picture > 24)].mean() > 0.98


@pytest.mark.parametrize("gap", [3, 20])
def test_a_pane_as_wide_as_its_spectrum_is_still_a_pane(gap):
    made, where = screen(1050, "only spectrum"), np.s_[110 - gap - 70 : 110 - gap, 30:510]
    made.picture[:110, :520] *= np.arange(110)[:, None] < 22
    made.picture[where] = speckled(np.random.default_rng(0), np.full((70, 480), -22.0), (1, 2))
    inside = taken(made.picture)[1].inside
    assert inside[where][8:].mean() > 0.97
    assert not inside[made.strip & (made.picture > 24)].any()


def test_a_rectangle_beside_a_fan_is_a_strip_even_if_nothing_in_it_beats():
    made = screen(1060, "beside")
    made.picture[made.strip] = speckled(np.random.default_rng(0), np.full((220, 280), -22.0), (1, 4)).ravel()
    assert_only_the_panes_are_taken(made)


def test_a_spectrum_does_not_lend_its_tint_to_the_grey_pane_above():
    made = screen(1020, "m-mode")
    picture = made.picture[..., None] * np.where(made.strip[..., None], (1, 0.75, 0.3), 1)
    inside = taken(picture.round())[1].inside
    assert inside[made.scan & (made.picture > 24)].mean() > 0.98
    assert not inside[made.strip].any()


def test_a_pane_that_touches_its_strip_is_kept_apart_from_it():
    made, where = screen(1050, "only m-mode"), np.s_[26:110, 190:350]
    made.picture[where] = speckled(np.random.default_rng(0), np.full((84, 160), -22.0), (1, 2))
    inside = taken(made.picture)[1].inside
    assert inside[where][8:-8].mean() > 0.97
    assert not inside[made.strip & (made.picture > 24)].any()


def test_a_cell_of_few_photons_on_black_is_no_screen():
    light = specimen(Chance(3, 0), 256)
    rng = np.random.default_rng(0)
    light = np.maximum(light - np.quantile(light, rng.uniform(0.2, 0.8)), 0)
    counts = rng.poisson(light / light.max() * rng.choice([2, 8, 30]) + rng.choice([0.001, 0.01, 0.05]))
    finder, grey = taken((counts * rng.choice([1, 8, 40])).clip(0, 255))
    assert not finder.screen
    assert grey.inside[counts > 0].all()


def test_the_area_follows_a_depth_that_is_changed_in_a_loop():
    deep = screen(1001, shape="rectangle").picture
    deep[45:375, 85:485] = speckled(np.random.default_rng(0), np.full((330, 400), -22.0), (1, 2))
    shallow = deep.copy()
    shallow[250:375, 85:485] = 0
    result = nd.despeckle(np.array([deep, deep, shallow]), "lee")
    assert not result[2, 250:375, 85:485].any()
    assert result[2, 249, 90:480].mean() == pytest.approx(deep[245:250, 90:480].mean(), rel=0.05)


def test_the_white_margin_of_a_page_is_no_part_of_the_fan_that_it_cuts():
    made = screen(1000, shape="curved")
    picture = made.picture[:, 150:].copy()
    picture[:, :5] = np.random.default_rng(0).integers(242, 256, (len(picture), 5))
    finder, grey = taken(picture)
    assert finder.screen
    assert not grey.inside[:, :5].any()
    assert grey.inside[(made.scan & (made.picture > 24))[:, 150:]].mean() > 0.95
