"""Each fault is found and named, and nothing that a specimen or a sound detector does is taken for one."""

import numpy as np
import pytest
from detectors.cameras import FAULTS, as_planes, record, specimen, with_ripple, with_shifted_lines
from scipy import ndimage

from napari_despeckle.detectors.planes import Planes, fill_gaps
from napari_despeckle.detectors.search import Fault, search

ROWS, COLUMNS = np.indices((128, 160))


def faults_in(movie):
    return {fault.kind: fault.size for fault in search(as_planes(movie)).faults(0)}


def spots(width, height):
    centres = np.random.default_rng(0).uniform(0, 128, (60, 2))
    return 2 + sum(
        height * np.exp(-((ROWS - y) ** 2 + (COLUMNS - x) ** 2) / (2 * width**2)) for y, x in centres
    )


def lattice(period):
    points = (ROWS % period == 3) & (COLUMNS % period == 3)
    return 2 + 150 * ndimage.gaussian_filter(points.astype(float), 0.9)


def amplified(light, frames):
    rng = np.random.default_rng(0)
    photons = rng.poisson(light, (frames, *light.shape))
    return 100 + rng.gamma(photons + 1e-9, 30) + rng.normal(0, 3, photons.shape)


def striped_light(frames):
    phases = 2.1 * np.arange(frames)[:, None, None]
    return specimen(peak=60) * (1 + 0.8 * np.sin(0.9 * COLUMNS + 0.3 * ROWS + phases))


SOUND = {
    "cells": lambda frames: record(specimen(), frames),
    "very bright cells": lambda frames: record(specimen(peak=5000), frames),
    "sharp, dim spots": lambda frames: record(spots(0.6, 30), frames),
    "sharp, bright spots": lambda frames: record(spots(0.6, 1000), frames),
    "a fine lattice": lambda frames: record(lattice(6), frames),
    "a coarse lattice": lambda frames: record(lattice(16), frames),
    "level bands": lambda frames: record(5 + 40.0 * (ROWS // 32 % 2), frames),
    "striped light": lambda frames: record(striped_light(frames), frames),
    "amplified photons": lambda frames: amplified(specimen(peak=0.5), frames),
    "amplified photons in the dark": lambda frames: amplified(np.full(ROWS.shape, 0.02), frames),
    "a clipped background": lambda frames: np.clip(amplified(specimen(peak=2) - 0.07, frames) - 110, 0, 255),
    "sparse counts": lambda frames: np.random.default_rng(0).poisson(specimen(peak=0.3), (frames, 128, 160)),
    "copies of a frame": lambda frames: np.repeat(record(specimen()), frames, axis=0),
    "huge values": lambda frames: 1e25 * record(specimen(), frames),
    "one value": lambda frames: np.full((frames, 64, 64), 5.0),
}


@pytest.mark.parametrize("frames", [1, 2, 6])
@pytest.mark.parametrize("name", SOUND)
def test_a_sound_detector_has_no_fault(name, frames):
    assert faults_in(SOUND[name](frames)) == {}


@pytest.mark.parametrize("kind", FAULTS)
def test_each_fault_is_found_alone_in_a_movie(kind):
    assert list(faults_in(FAULTS[kind](record(specimen(), 6)))) == [kind]


@pytest.mark.parametrize("kind", [kind for kind in FAULTS if kind != "fixed pattern"])
def test_each_fault_but_the_pattern_is_found_in_one_picture(kind):
    assert list(faults_in(FAULTS[kind](record(specimen(peak=30))))) == [kind]


def test_faults_are_measured_even_when_they_come_together():
    movie = with_shifted_lines(record(specimen(peak=30), 6), shift=4)
    for kind in ("row noise", "ripple", "hot pixels"):
        movie = FAULTS[kind](movie)
    hot_count = np.count_nonzero(FAULTS["hot pixels"](np.zeros((1, 128, 160))))
    expected = {"hot pixels": hot_count, "ripple": 7.3, "row noise": 2.5, "shifted lines": 4}
    assert faults_in(movie) == pytest.approx(expected, rel=0.2)


@pytest.mark.parametrize("frames", [1, 6])
def test_hot_pixels_are_found_among_sharp_spots_and_the_spots_are_spared(frames):
    is_hot = FAULTS["hot pixels"](np.zeros((1, 128, 160)))[0] > 0
    bad_pixels = search(as_planes(FAULTS["hot pixels"](record(spots(0.9, 300), frames)))).bad_pixels
    assert is_hot[bad_pixels.rows, bad_pixels.columns].all()
    assert len(bad_pixels.rows) > 0.75 * np.count_nonzero(is_hot)


def test_a_flash_in_one_frame_is_no_hot_pixel():
    movie = record(specimen(), 6)
    movie[2, 40::20, 50] += 5000
    assert faults_in(movie) == {}


def test_ripple_is_found_when_each_row_has_a_phase_of_its_own():
    assert faults_in(with_ripple(record(specimen()), period=4.1, jitter=3)) == {
        "ripple": pytest.approx(4.1, abs=0.02)
    }


def test_ripple_is_found_though_a_bright_specimen_drowns_it_in_some_rows():
    light = np.where(ROWS < 60, 0.5, 3 * specimen(peak=30) + 20)
    assert list(faults_in(with_ripple(record(ndimage.gaussian_filter(light, 1))))) == ["ripple"]


def test_the_edge_of_a_mask_is_no_fault():
    inside = np.hypot(ROWS - 64, COLUMNS - 70) < 58
    for movie, kinds in (
        (record(specimen(), 3), []),
        (FAULTS["row noise"](record(specimen(), 3)), ["row noise"]),
    ):
        values = np.array(
            [fill_gaps(np.where(inside, frame, np.nan).astype("f4"), inside) for frame in movie]
        )
        findings = search(Planes(values, np.broadcast_to(inside, values.shape)))
        assert [fault.kind for fault in findings.faults(0)] == kinds


def test_a_fault_describes_itself():
    assert str(Fault("hot pixels", 0, 1)) == "1 hot pixel"
    assert str(Fault("dead pixels", 0, 1200)) == "1,200 dead pixels"
    assert str(Fault("fixed pattern", 0, 1.234)) == "a fixed pattern with a deviation of 1.23"


@pytest.mark.parametrize("shift", [2, -2, 4])
def test_shifted_lines_make_no_hot_pixels_of_spots_and_hide_no_true_ones(shift):
    tissue = 10 * np.exp(8 * ndimage.gaussian_filter(np.random.default_rng(0).normal(size=ROWS.shape), 4))
    movie = with_shifted_lines(record(tissue + spots(1.05, 40), frames=40, read_noise=0), shift=shift)
    assert faults_in(movie) == {"shifted lines": pytest.approx(abs(shift), abs=0.3)}
    places = [(21, 140), (40, 150), (77, 145)]
    for row, column in places:
        movie[:, row, column] += 300
    found = search(as_planes(movie)).bad_pixels
    assert set(places) <= set(zip(found.rows.tolist(), found.columns.tolist(), strict=True))
