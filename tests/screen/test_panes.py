"""Tests of which pixels of a simulated scanner screen are taken for B-mode."""

import numpy as np
import pytest
from scipy import ndimage
from screen.screens import SHAPES, display_with_speckle, make_screen, make_splitter, split_plane

import napari_despeckle as nd
from napari_despeckle.screen.declared import Declared, Region
from training.chance import Chance
from training.specimens import specimen


def even_tissue(shape, beam=(1, 2)):
    """Return the grey values of tissue that has no anatomy, seen through a beam of these deviations."""
    return display_with_speckle(np.random.default_rng(0), np.full(shape, -22.0), beam)


def assert_only_the_panes_are_taken(screen, zoom=1):
    """Assert that the mask holds the echoes, but not the background, strip or ink. Return the splitter."""
    splitter = make_splitter(screen.picture)
    plane = split_plane(screen.picture, splitter)
    rim = int(np.ceil(2 * zoom))
    echoes = ndimage.minimum_filter(screen.scan, 3 * rim + 1) & screen.lit
    assert np.count_nonzero(echoes & ~plane.inside) <= 0.003 * np.count_nonzero(echoes)
    away_from_scan = ~ndimage.maximum_filter(screen.scan, 2 * rim + 1)
    assert plane.inside[away_from_scan].mean() < 0.01
    assert not plane.inside[screen.strip].any()
    assert plane.inside[screen.ink].mean() < 0.04
    return splitter


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("seed", range(1000, 1004))
def test_the_outline_holds_all_echoes_whatever_shadows_hide(shape, seed):
    """Check each shape of pane, with and without JPEG compression."""
    screen = make_screen(seed, shape=shape, quality=85 if seed % 2 else None)
    assert assert_only_the_panes_are_taken(screen).panes == ()


def test_shadows_and_fluid_are_part_of_the_scan():
    """Check that the black areas within a pane's outline are inside the mask."""
    screen = make_screen(0)
    black = ndimage.minimum_filter(screen.scan & (screen.picture == 0), 9)
    assert black.sum() > 2000
    assert split_plane(screen.picture).inside[black].all()


@pytest.mark.parametrize("layout", ["spectrum", "m-mode", "beside", "only spectrum", "only m-mode"])
@pytest.mark.parametrize("shape", ["sector", "rectangle"])
def test_strips_over_time_are_known_by_their_look(layout, shape):
    """Check that a spectrum or an M-mode is left out, wherever it lies and without declared regions."""
    assert assert_only_the_panes_are_taken(make_screen(1000 + len(shape), layout, shape)).panes == ()


@pytest.mark.parametrize(
    ("layout", "shape"),
    [("dual", "rectangle"), ("dual", "sector"), ("quad", "curved"), ("quad", "rectangle")],
)
def test_each_pane_has_a_box_of_its_own(layout, shape):
    """Check that the panes' boxes come in reading order, hold their echoes, and do not overlap."""
    screen = make_screen(1010, layout, shape)
    boxes = assert_only_the_panes_are_taken(screen).panes
    covered = np.zeros(screen.ink.shape, int)
    for box, pane in zip(boxes, screen.panes, strict=True):
        covered[box] += 1
        echoes = pane & screen.lit
        assert echoes[box].sum() > 0.99 * echoes.sum()
    assert covered.max() == 1


@pytest.mark.parametrize("settings", [{"zoom": 3}, {"upside_down": True}, {"background": 16}], ids=str)
def test_other_ways_to_show_a_duplex_screen(settings):
    """Check a screen with a pane and a spectrum that is zoomed, has its fan inverted, or is not black."""
    assert_only_the_panes_are_taken(make_screen(1020, "spectrum", **settings), settings.get("zoom", 1))


def test_a_few_extreme_pixels_do_not_move_the_outline():
    """Check that huge values do not take up the range in which the screen is examined."""
    picture = make_screen(1030, "spectrum").picture.astype(np.float32)
    usual = split_plane(picture).inside
    picture[::97, ::89] = 1e30
    assert (split_plane(picture).inside != usual).mean() < 0.002


def test_declared_regions_separate_panes_that_touch_and_keep_a_strip_that_looks_like_tissue():
    """Check that regions decide the layout of an even picture, both for the frame and for a block of it."""
    picture = nd.add_noise(np.full((200, 240), 100), nd.Noise("gamma", 0.3), seed=0)
    left = Region(0, 0, 120, 120, tissue=True)
    right = Region(0, 120, 120, 240, tissue=True)
    colour_box = Region(30, 30, 80, 90, tissue=True)
    strip = Region(110, 0, 190, 240, tissue=False)
    splitter = make_splitter(picture, Declared(regions=(right, colour_box, left, strip)))
    plane = split_plane(picture, splitter)
    assert splitter.panes == (np.s_[0:120, 0:120], np.s_[0:120, 120:240])
    assert plane.inside[:110].all()
    assert not plane.inside[110:].any()
    box = np.s_[64:128, 64:192]
    assert np.array_equal(splitter.split(picture[box][..., None], box, None)[0].inside, plane.inside[box])


def test_a_screen_full_of_colour_doppler_still_has_a_grey_map():
    """Check that colours which outshine the tissue do not make a screen count as a photograph."""
    screen = make_screen(1040, "m-mode")
    picture = np.dstack([screen.picture] * 3)
    flow = screen.strip & (np.arange(picture.shape[1]) % 40 < 36)
    _, flow_columns = np.nonzero(flow)
    is_red = flow_columns[:, None] % 80 < 40
    picture[flow] = picture[flow] * np.where(is_red, (1, 0.3, 0), (0, 0.3, 1))
    splitter = make_splitter(picture)
    plane = split_plane(picture, splitter)
    assert splitter.palette is not None
    assert not plane.inside[screen.strip].any()
    assert plane.inside[screen.scan & screen.lit].mean() > 0.98


@pytest.mark.parametrize("gap", [3, 20])
def test_a_pane_as_wide_as_its_spectrum_is_still_a_pane(gap):
    """Check that having the same columns as a strip does not make a pane a strip."""
    screen = make_screen(1050, "only spectrum")
    pane_box = np.s_[110 - gap - 70 : 110 - gap, 30:510]
    # The text between the title bar and the spectrum is erased to make room for the pane.
    screen.picture[22:110, :520] = 0
    screen.picture[pane_box] = even_tissue((70, 480))
    inside = split_plane(screen.picture).inside
    assert inside[pane_box][8:].mean() > 0.97
    assert not inside[screen.strip & screen.lit].any()


def test_a_rectangle_beside_a_fan_is_a_strip_even_if_nothing_in_it_beats():
    """Check a strip that has only its place and its shape to tell it from a pane."""
    screen = make_screen(1060, "beside")
    screen.picture[screen.strip] = even_tissue((220, 280), beam=(1, 4)).ravel()
    assert_only_the_panes_are_taken(screen)


def test_a_spectrum_does_not_lend_its_tint_to_the_grey_pane_above():
    """Check that the palette comes from the pane, although the tinted strip is larger."""
    screen = make_screen(1020, "m-mode")
    picture = screen.picture[..., None] * np.where(screen.strip[..., None], (1, 0.75, 0.3), 1)
    inside = split_plane(picture.round()).inside
    assert inside[screen.scan & screen.lit].mean() > 0.98
    assert not inside[screen.strip].any()


def test_a_pane_that_touches_its_strip_is_kept_apart_from_it():
    """Check that a pane and a strip which form one connected body are separated where the body widens."""
    screen = make_screen(1050, "only m-mode")
    pane_box = np.s_[26:110, 190:350]
    screen.picture[pane_box] = even_tissue((84, 160))
    inside = split_plane(screen.picture).inside
    assert inside[pane_box][8:-8].mean() > 0.97
    assert not inside[screen.strip & screen.lit].any()


def test_a_cell_of_few_photons_on_black_is_no_screen():
    """Check that a solid shape on black is not given an outline that would cut off stray photons."""
    light = specimen(Chance(3, 0), 256)
    rng = np.random.default_rng(0)
    light = np.maximum(light - np.quantile(light, rng.uniform(0.2, 0.8)), 0)
    counts = rng.poisson(light / light.max() * rng.choice([2, 8, 30]) + rng.choice([0.001, 0.01, 0.05]))
    picture = (counts * rng.choice([1, 8, 40])).clip(0, 255)
    splitter = make_splitter(picture)
    plane = split_plane(picture, splitter)
    assert not splitter.is_screen
    assert plane.inside[counts > 0].all()


def test_the_area_follows_a_depth_that_is_changed_in_a_loop():
    """Check that the rows which one frame leaves black stay black, and do not darken the tissue above."""
    deep = make_screen(1001, shape="rectangle").picture
    deep[45:375, 85:485] = even_tissue((330, 400))
    shallow = deep.copy()
    shallow[250:375, 85:485] = 0
    result = nd.despeckle(np.array([deep, deep, shallow]), "lee")
    assert not result[2, 250:375, 85:485].any()
    assert result[2, 249, 90:480].mean() == pytest.approx(deep[245:250, 90:480].mean(), rel=0.05)


def test_the_white_margin_of_a_page_is_no_part_of_the_fan_that_it_cuts():
    """Check that a noisy white margin is left out, although it touches the fan."""
    screen = make_screen(1000, shape="curved")
    picture = screen.picture[:, 150:].copy()
    picture[:, :5] = np.random.default_rng(0).integers(242, 256, (len(picture), 5))
    splitter = make_splitter(picture)
    plane = split_plane(picture, splitter)
    assert splitter.is_screen
    assert not plane.inside[:, :5].any()
    assert plane.inside[(screen.scan & screen.lit)[:, 150:]].mean() > 0.95
