"""The subcommand ``measure`` gives error bars, rings, volumes, lines, and one table for a study."""

import csv
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from typer.testing import CliRunner

import napari_despeckle as nd
from napari_despeckle.cli import app
from napari_despeckle.workflows.verdicts import Verdict, set_verdict

Y, X = np.indices((72, 80))
LESION = np.hypot(Y - 36, X - 40) < 12
NOISE = nd.Noise("additive", 8)


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    """Work in a new folder with three scans, whose lesions are 20, 40 and 60 darker, and their partners."""
    monkeypatch.chdir(tmp_path)
    for number, ending in enumerate(("", "_mask", "_MASK"), 1):
        truth = 150.0 - 20 * number * LESION
        nd.write(f"scans/case {number}.tif", nd.add_noise(truth, NOISE, seed=number))
        nd.write(f"masks/case {number}{ending}.png", LESION.astype(np.uint8))
        nd.write(f"clean/case {number}_despeckled.tif", truth)


def run(line):
    """Run ``measure`` with these arguments, and return its exit status and its output on one line."""
    result = CliRunner().invoke(app, ["measure", *shlex.split(line)], catch_exceptions=False)
    return result.exit_code, " ".join(result.output.split())


def read_rows(path="m.csv", **wanted):
    """Return the rows of a CSV file that have these values."""
    rows = csv.DictReader(Path(path).read_text("utf-8-sig").splitlines())
    return [row for row in rows if wanted.items() <= row.items()]


def numbers(rows, column):
    """Return one column of some rows as numbers."""
    return [float(row[column]) for row in rows]


def test_a_study_gives_one_table_whose_released_columns_come_first():
    status, said = run("scans --regions masks --result clean --ring 6 --name 1=cyst --csv m.csv")
    assert (status, "Warning" in said) == (0, False)
    released = "frame time_s slice channel picture region pixels area_mm2 mean sd contrast cnr gcnr"
    assert " ".join(read_rows()[0]).startswith(f"{released} scan sem volume_mm3")
    sources = read_rows(region="cyst", picture="source")
    results = read_rows(region="cyst", picture="clean")
    assert [row["scan"] for row in results] == ["case 1.tif", "case 2.tif", "case 3.tif"]
    assert numbers(results, "contrast") == [-20, -40, -60]
    assert numbers(sources, "sem") == pytest.approx([8 / LESION.sum() ** 0.5] * 3, rel=0.2)
    assert numbers(results, "sem") == numbers(sources, "sem")
    (ring,) = read_rows(region="cyst ring", picture="source", scan="case 1.tif")
    assert float(ring["pixels"]) == pytest.approx(np.pi * (21**2 - 15**2), rel=0.05)
    both_errors = np.hypot(float(ring["sem"]), float(sources[0]["sem"]))
    assert float(sources[0]["contrast_sem"]) == pytest.approx(both_errors, rel=0.02)


def test_scans_that_lack_a_partner_or_fail_are_named_and_the_others_are_measured():
    Path("masks/case 1.png").rename("masks/case one.png")
    Path("clean/case 2_despeckled.tif").write_bytes(b"damaged")
    status, said = run("scans --regions masks --result clean --csv m.csv")
    assert status == 1
    for words in ("case 1.tif was not measured: it has no regions", "case 2.tif was not", "case one.png"):
        assert words in said
    assert {row["scan"] for row in read_rows()} == {"case 3.tif"}


def test_a_rejected_result_leaves_its_scan_out():
    set_verdict(Path("clean/case 1_despeckled.tif"), Verdict(accepted=True))
    set_verdict(Path("clean/case 2_despeckled.tif"), Verdict(accepted=False, reason="Blurred."))
    status, said = run("scans --regions masks --result clean --csv m.csv")
    assert (status, "case 2.tif is left out" in said, "Blurred." in said) == (0, True, True)
    assert {row["scan"] for row in read_rows()} == {"case 1.tif", "case 3.tif"}
    assert (
        "rejected"
        in run("'scans/case 2.tif' --regions masks/'case 2_mask.png' --result clean/'case 2_despeckled.tif'")[
            1
        ]
    )


def test_masks_may_lie_among_the_scans_and_equal_names_in_subfolders_are_not_mixed_up():
    for group, number in (("benign", 1), ("malignant", 3)):
        Path("all", group).mkdir(parents=True)
        shutil.copy(f"scans/case {number}.tif", f"all/{group}/a.tif")
        nd.write(f"all/{group}/a_mask.png", number * LESION.astype(np.uint8))
    assert run("all --regions all --csv m.csv")[0] == 0
    assert [(row["scan"], row["region"]) for row in read_rows()] == [
        ("benign/a.tif", "1"),
        ("malignant/a.tif", "3"),
    ]
    nd.write("flat/a_mask.png", LESION.astype(np.uint8))
    assert "0 of 2 scans" in run("all --regions flat")[1]


def test_two_possible_masks_are_refused_and_no_input_is_overwritten():
    nd.write("masks/case 2_mask.tif", LESION.astype(np.uint8))
    assert "keep one of them" in run("scans --regions masks")[1]
    assert "would overwrite" in run("scans --regions masks --csv 'masks/case 1.png' --overwrite")[1]


def test_a_result_whose_mean_has_moved_is_flagged():
    nd.write("biased.tif", 150.0 - 15 * LESION)
    _, said = run("'scans/case 1.tif' --regions 'masks/case 1.png' --result biased.tif --ring 6 --csv m.csv")
    lesion, ring = read_rows(picture="biased.tif")
    assert (lesion["warning"], ring["warning"]) == ("shifted", "")
    assert float(lesion["shift"]) == pytest.approx(5 / float(lesion["sem"]), abs=3)
    assert "moved 1 of 2 means" in said


def test_the_error_of_a_lone_bright_bead_is_flagged_and_that_of_its_ring_is_not():
    bead = np.hypot(Y - 36, X - 40) < 2.5
    photons = 20 + 2000 * np.exp(-((Y - 36) ** 2 + (X - 40) ** 2) / 3)
    nd.write("bead.tif", (500 + 2 * np.random.default_rng(0).poisson(photons)).astype(np.uint16))
    nd.write("bead_mask.png", bead.astype(np.uint8))
    _, said = run("bead.tif --regions bead_mask.png --ring 8 --csv m.csv")
    assert [row["warning"] for row in read_rows()] == ["unsure error", ""]
    assert "errors of these bright regions are unsure: 1." in said


def test_a_despeckled_scan_gets_no_errors():
    source = nd.read("scans/case 1.tif")
    nd.write("result.tif", source.data, recipe=nd.Recipe())
    assert "despeckled already" in run("result.tif --regions 'masks/case 1.png' --csv m.csv")[1]
    assert read_rows()[0]["sem"] == ""


def test_a_ring_keeps_out_of_other_regions_and_of_the_black_around_the_scan():
    scan = nd.add_noise(np.full((160, 160), 120), nd.Noise("additive", 15, 2), seed=0)
    scan[:, :40] = 0
    labels = np.zeros((160, 160), np.uint8)
    labels[70:90, 44:64] = 1
    labels[70:90, 70:90] = 2
    labels[:9, :9] = 3
    scan[labels == 2] += 80
    Image.fromarray(scan.clip(0, 255).astype(np.uint8)).save("edge.png")
    nd.write("labels.png", labels)
    _, said = run("edge.png --regions labels.png --ring 10 --csv m.csv")
    assert numbers(read_rows(region="1 ring"), "mean") == pytest.approx([120], abs=4)
    assert (read_rows(region="3")[0]["sem"], "outside the scan area" in said) == ("", True)


def test_an_object_has_one_row_whose_error_counts_the_noise_that_slices_share():
    labels = np.zeros((24, 72, 80), np.uint8)
    labels[8:20, LESION] = 2
    labels[2:4, :5, :10] = 10
    noise = nd.Noise("additive", 10, (4, 2.5, 2.5))
    nd.write(
        "v.tif",
        nd.Scan(nd.add_noise(np.full(labels.shape, 100), noise, seed=0), axes="ZYX", spacing=(2, 0.5, 0.5)),
    )
    np.save("objects.npy", labels)
    assert run("v.tif --regions objects.npy --3d --csv m.csv")[0] == 0
    rows = read_rows()
    assert [(row["region"], row["area_mm2"]) for row in rows] == [("2", ""), ("10", "")]
    assert numbers(rows, "volume_mm3") == [6 * LESION.sum(), 50]
    box = np.s_[8:20, 24:49, 28:53]
    repeats = nd.add_noise(np.zeros((300, *labels[box].shape)), noise, seed=1)
    assert float(rows[0]["sem"]) == pytest.approx(repeats[:, labels[box] == 2].mean(axis=1).std(), rel=0.25)


def test_a_folder_of_slices_with_a_folder_of_labels_is_still_one_scan():
    for number in range(1, 4):
        nd.write(f"labels/label {number}.png", LESION.astype(np.uint8))
    assert run("scans --regions labels --csv m.csv")[0] == 0
    assert numbers(read_rows(), "frame") == [0, 1, 2]


def write_moving_spot():
    """Write a loop in which a bright square moves right by 10 pixels in each of 3 frames."""
    loop = np.zeros((3, 72, 80), np.float32)
    for frame in range(3):
        loop[frame, 30:40, 10 + 10 * frame : 20 + 10 * frame] = 100
    nd.write("loop.tif", nd.Scan(loop, axes="TYX", spacing=(0.5, 0.5), frame_time=0.1))
    nd.write("half.tif", loop / 2)


def test_regions_that_belong_to_one_frame_are_measured_only_there():
    write_moving_spot()
    corners = np.array([(29.5, 9.5), (39.5, 19.5)])
    rois = [
        nd.Roi(f"at {t}", "rectangle", corners + np.array([0, 10 * t]), position={"T": t}) for t in range(3)
    ]
    nd.save_regions(rois, "tracked.zip")
    assert "only in its own" in run("loop.tif --regions tracked.zip --csv m.csv")[1]
    assert [(row["frame"], row["region"], row["mean"]) for row in read_rows()] == [
        (str(frame), f"at {frame}", "100.0") for frame in range(3)
    ]


def test_a_line_gives_a_kymograph_and_profiles_with_edges():
    write_moving_spot()
    status, said = run(
        "loop.tif --result half.tif --line 35,5:35,55 --kymograph k.csv --profiles p.csv --frame 1"
    )
    assert (status, "Rising edges (mm)" in said) == (0, True)
    bright = [
        row for row in read_rows("k.csv", picture="half.tif", time_s="0.2") if row["residual"] == "50.0"
    ]
    assert numbers(bright, "distance") == pytest.approx(np.arange(25, 35) / 2)
    sample = read_rows("p.csv")[0]
    assert (sample["rising_edges"], sample["falling_edges"], sample["unit"]) == ("7.25", "12.25", "mm")


def test_plots_are_written():
    write_moving_spot()
    flags = "--kymograph k.png --profiles p.pdf --curves c.svg"
    assert run(f"loop.tif --regions 'masks/case 1.png' --result half.tif --line 35,5:35,55 {flags}")[0] == 0
    assert nd.read("k.png").data.shape[:2] == (3 * 560, 1400)
    assert Path("p.pdf").read_bytes().startswith(b"%PDF")
    assert "<svg" in Path("c.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("loop.tif", "--regions or --line"),
        ("scans --regions masks --ring 3 --background 1", "either a ring or"),
        ("scans --regions masks --kymograph k.png", "for one scan"),
        ("loop.tif --regions 'masks/case 1.png' --3d", "--axes ZYX"),
        ("loop.tif --regions 'masks/case 1.png' --kymograph k.png", "need a --line"),
        ("loop.tif --line 1,1:9,9 --kymograph k.doc", ".pdf"),
        ("loop.tif --line 1,1:9,9 --kymograph k.png --channel 2", "channels 0 to 0"),
        ("loop.tif --line 1,1:9,9 --frame 3", "0 to 2"),
        ("loop.tif --line 1,1:9,99", "72 × 80"),
        ("loop.tif --line 1,1:9,9 --csv m.csv", "need --regions"),
        ("'scans/case 1.tif' --line 1,1:9,9 --kymograph k.png", "several frames"),
    ],
)
def test_bad_input_is_refused_with_its_cause(line, words):
    write_moving_spot()
    status, said = run(line)
    assert (status, words in said) == (1, True), said
