import base64
import json
import os
import sys
import tracemalloc
import zlib
from pathlib import Path

import numpy as np
import pydicom
import pytest
import SimpleITK as itk
import tifffile
from PIL import Image
from typer.testing import CliRunner

import napari_despeckle as nd
from napari_despeckle._files import whole_file
from napari_despeckle.cli import app
from napari_despeckle.io.table import EXTENSIONS

from helpers import speckled

LOOP = np.stack([speckled(size=48, seed=seed)[0] for seed in range(12)]).clip(0, 255).astype(np.uint8)


def run(line, status=0, method="median"):
    result = CliRunner().invoke(app, ["run", *line.split(), "--method", method], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def results():
    return sorted(path.relative_to("out").as_posix() for path in Path("out").rglob("*_despeckled.*"))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nd.write("in/a.png", LOOP[0])


def test_done_means_the_same_bytes_settings_mask_and_release(monkeypatch):
    nd.write("a.dcm", LOOP[0])
    nd.write("mask.png", LOOP[0] > 60, dtype="u1")
    line = "a.dcm -o out --mask mask.png"
    run(line)
    os.utime("a.dcm", (0, 0))
    with monkeypatch.context() as patch:
        patch.setattr("napari_despeckle.workflows.inputs.Source.read", None)
        assert "1 already done" in run(line)
        patch.setattr("napari_despeckle.workflows.fingerprints.VERSION", "9.0")
        assert "another release made it" in run(line, 1)
    assert "other settings" in run(f"{line} --strength 2", 1)
    nd.write("mask.png", LOOP[0] > 61, dtype="u1", overwrite=True)
    assert "other settings" in run(line, 1)
    run(f"{line} --overwrite")
    header = pydicom.dcmread("a.dcm")
    header.PatientName = "Anonymous"
    header.save_as("a.dcm")
    assert "before this one was changed" in run(line, 1)


def test_a_changed_data_file_changes_its_header_files_scan():
    itk.WriteImage(itk.GetImageFromArray(LOOP), "in/b.mhd")
    assert "2 done. " in run("in -o out")
    Path("in/b.raw").write_bytes(LOOP[::-1].tobytes())
    assert "1 already done, 1 failed" in run("in -o out", 1)


def test_no_input_of_any_kind_is_written_to():
    nd.write("mask.png", LOOP[0])
    run("in/a.png -o first.tif")
    os.link("in/a.png", "link.png")
    for target, flags in (
        ("mask.png", "--mask mask.png"),
        ("first.tif", "--recipe first.tif"),
        ("link.png", ""),
    ):
        before = Path(target).read_bytes()
        assert "would overwrite the input" in run(f"in/a.png -o {target} {flags} --overwrite", 1)
        assert Path(target).read_bytes() == before


def test_two_runs_with_one_target_do_not_share_a_file():
    def both():
        with whole_file(Path("r.txt"), False) as slow:
            slow.write_text("slow")
            with whole_file(Path("r.txt"), False) as quick:
                quick.write_text("quick")
            assert slow.read_text() == "slow"

    with pytest.raises(FileExistsError):
        both()
    assert [path.read_text() for path in Path().glob("*r.txt")] == ["quick"]


def test_equal_names_keep_their_folders_and_each_gets_a_result():
    for name in ("p1/scan", "p2/scan", "p2/scan.dcm"):
        nd.write("a.dcm", LOOP[0])
        Path(name).parent.mkdir(exist_ok=True)
        Path("a.dcm").rename(name)
    run("p1/scan p2 -o out")
    assert results() == ["p1/scan_despeckled.tif", "p2/scan_dcm_despeckled.tif", "p2/scan_despeckled.tif"]


def test_every_series_is_done_and_one_can_be_chosen():
    with tifffile.TiffWriter("wells.ome.tif") as file:
        for frame in LOOP[:2]:
            file.write(frame)
    run("wells.ome.tif -o out")
    assert "choose a series" in run("wells.ome.tif -o one.tif", 1)
    run("wells.ome.tif -o one.tif --series 1")
    assert len(results()) == 2
    for path in ("one.tif", Path("out", results()[1])):
        assert np.array_equal(nd.read(path).data, nd.despeckle(LOOP[1], "median"))


def test_numbered_pictures_are_a_stack_only_if_one_is_asked_for():
    for number in (8, 9, 10, 12):
        nd.write(f"b/slice{number}.png", LOOP[number - 8])
    assert "4 done" in run("b -o apart")
    assert "gap in the pictures' numbers after slice10.png" in run("b -o out --stack volume", method="rof")
    scan = nd.read(Path("out", *results()))
    assert scan.axes == "ZYX"
    assert np.array_equal(scan.data, nd.restore(LOOP[[0, 1, 2, 4]], "rof", stack="volume").denoised)


def test_what_is_passed_over_or_doubtful_is_said_again_when_a_batch_is_taken_up():
    Path("in/notes.txt").write_text("not a scan")
    nd.write("in/twice.tif", LOOP[1], recipe=nd.Recipe())
    for counts in ("2 done, 1 passed over.", "2 already done, 1 passed over."):
        output, page = run("in -o out"), Path("out/review.html").read_text("utf-8")
        assert counts in output
        assert "1 with warnings, to look at: twice.tif" in output
        for words in ("notes.txt", "in no format that can be read", "despeckled already"):
            assert words in output
            assert words in page


def test_someone_elses_page_is_left():
    Path("in/review.html").write_text("mine")
    assert "review_2.html" in run("in -o in")
    assert Path("in/review.html").read_text() == "mine"


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
def test_odd_names_are_shown_as_text():
    Path("in/a.png").rename(os.fsdecode(b"in/gr\xf6\xdfe\x1b[2J.png"))
    Path("in/bad\n\x07.tif").write_text("no")
    output = run("in -o out", 1)
    assert all(name in output for name in (r"größe\x1b[2J.png", r"bad\n\x07.tif cannot be read"))
    assert not {"\x1b", "\x07"} & set(output + Path("out/review.html").read_text("utf-8"))


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such names")
@pytest.mark.parametrize("extension", EXTENSIONS)
def test_every_format_is_written_and_read_under_an_odd_name(extension):
    name = os.fsdecode(b"gr\xf6\xdfe#1%d?::[a]")
    nd.write(f"{name}/{name}.{extension}", LOOP[0], dtype="u1")
    line = f"{name} -o {name}/out --format {extension} --strength 0"
    assert "1 done." in run(line)
    assert "1 already done." in run(line)
    result = nd.read(f"{name}/out/{name}_despeckled.{extension}").data
    assert np.mean(result) == pytest.approx(LOOP[0].mean(), abs=3)


@pytest.mark.parametrize("shape", ["[65536, 65536]", "[Infinity]", "[1e400, 2]", "[-1, 8]", "[32768, 32768]"])
def test_a_mask_that_claims_too_much_is_refused_cheaply(shape):
    bits = base64.b64encode(zlib.compress(bytes(2**20))).decode()
    Path("r.json").write_text(
        f'{{"method": "lee", "mask": {{"shape": {shape}, "bits": {json.dumps(bits)}}}}}'
    )
    tracemalloc.start()
    output = run("in -o out --recipe r.json", 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "r.json: mask:" in output
    assert peak < 20e6


@pytest.mark.parametrize(
    ("field", "cause"),
    [('"format": "x"', "its format is 'x'"), ('"format_version": "2"', "must be a number")],
)
def test_a_recipes_wrong_heading_is_named(field, cause):
    Path("r.json").write_text(f'{{"method": "lee", {field}}}')
    assert cause in run("in -o out --recipe r.json", 1)


@pytest.mark.parametrize("stack", ["frames", "time", "volume"])
def test_channels_of_a_volume_over_time(stack):
    data = LOOP.reshape(3, 2, 2, 48, 48)
    nd.write("a.tif", nd.Scan(data, axes="TZCYX", spacing=(2, 1, 1), frame_time=0.5))
    run(f"a.tif -o b.nii --stack {stack} --noise gamma,0.25", method="rof")
    scan, order = nd.read("b.nii"), (1, 0, 2, 3) if stack == "time" else (0, 1, 2, 3)
    assert (scan.axes, scan.spacing, scan.frame_time) == ("TZCYX", (2, 1, 1), 0.5)
    settings = {"stack": stack, "noise": nd.Noise("gamma", 0.25), "spacing": (2, 1, 1)}
    alone = nd.restore(data[:, :, 1].transpose(order), "rof", **settings).denoised
    np.testing.assert_allclose(scan.data[:, :, 1], alone.transpose(order), atol=0.5)


@pytest.mark.parametrize("text", ["poisson,gain=4,offset=10,read=1.5", "Poisson,2,read=1.5,offset=10"])
def test_a_detectors_noise_can_be_stated(text):
    run(f"in -o a.tif --noise {text}", method="lee")
    assert nd.load_recipe("a.tif").noise == nd.Noise("poisson", 2, offset=10, read=1.5)


@pytest.mark.parametrize("text", ["poisson,gian=4", "poisson,gain=-1", "gamma,gain=4", "poisson,2,gain=4"])
def test_a_wrong_detector_is_refused(text):
    assert "poisson,gain=4,offset=100,read=2" in run(f"in -o a.tif --noise {text}", 1)


def test_each_result_can_keep_its_scans_format_and_type():
    Image.fromarray(LOOP[1]).convert("RGB").save("in/colour.jpg")
    nd.write("in/deep.nii.gz", nd.Scan(LOOP.astype(np.int16) - 100, axes="ZYX"), dtype="int16")
    nd.write("in/loop.mp4", nd.Scan(LOOP, axes="TYX", frame_time=0.1))
    Path("in/broken.png").write_bytes(b"no picture")
    assert "broken.png" in run("in -o out --format source", status=1)
    types = {name: nd.read(Path("out", name)).data.dtype.name for name in results()}
    assert types == {
        "a_despeckled.png": "uint8",
        "colour_despeckled.png": "uint8",
        "deep_despeckled.nii.gz": "int16",
        "loop_despeckled.tif": "uint8",
    }
    with Image.open("out/colour_despeckled.png") as picture:
        assert picture.mode == "RGB"
    assert "4 already done" in run("in -o out --format source", status=1)
    assert "other settings" in run("in/loop.mp4 -o out", status=1)


def test_one_output_must_be_named_for_the_format_that_is_kept():
    assert "does not end in .png" in run("in/a.png -o a.tif --format source", status=1)
    run("in/a.png -o a.png --format source")
