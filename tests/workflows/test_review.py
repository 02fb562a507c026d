import base64
import io
import re

import numpy as np
import pytest
from PIL import Image, ImageDraw

import napari_despeckle as nd
from napari_despeckle.workflows.review import ReviewItem, write_review

from helpers import speckled


def pictures_in(page):
    found = re.findall(r'src="data:image/\w+;base64,([^"]+)"', page)
    return [np.array(Image.open(io.BytesIO(base64.b64decode(text))).convert("L"), float) for text in found]


def done(folder, name, source, result, **fields):
    nd.write(folder / name, source)
    nd.write(output := folder / f"{name}.npy", result)
    return ReviewItem(name, (folder / name,), output, "done", **fields)


def test_thumbnails_show_the_fan_and_not_the_name_beside_it(tmp_path):
    noisy, clean = speckled(nd.Noise("additive", 8, (2, 2)), 240)
    y, x = np.indices(noisy.shape)
    fan = (abs(x - 120) < 0.6 * (y - 30)) & (y < 200)
    name = Image.new("L", (240, 240))
    for place in ((2, 2), (22, 45)):  # the second is within the fan's bounding box
        ImageDraw.Draw(name).text(place, "DOE, JANE", 255)
    screens = [np.where(fan, picture.clip(1, 255), name).astype(np.uint8) for picture in (noisy, clean)]
    write_review(tmp_path / "review.html", [done(tmp_path, "a.png", *screens)])
    before, after, residual = pictures_in((tmp_path / "review.html").read_text("utf-8"))
    assert before.shape == pytest.approx((169, 203), rel=0.1)
    assert max(picture[:35, :60].max() for picture in (before, after, residual)) < 20
    tissue = np.s_[85:105, 85:125]
    assert np.corrcoef((before - after)[tissue].ravel(), residual[tissue].ravel())[0, 1] > 0.8


def test_warnings_come_first_and_every_scan_is_listed(tmp_path):
    noisy, clean = speckled()
    scans = [
        ReviewItem("notes.txt", (tmp_path / "notes.txt",), tmp_path, "passed over", "It is no scan."),
        done(tmp_path, "fine.tif", np.stack([noisy] * 5), np.stack([clean] * 5)),
        ReviewItem(
            "broken.dcm", (tmp_path / "broken.dcm",), tmp_path / "none.tif", "failed", "It is cut short."
        ),
        done(tmp_path, "gone.tif", noisy, clean),
        done(tmp_path, "a & b.tif", noisy, clean, warnings=["Anatomy <was> lost."]),
    ]
    scans[3].output.unlink()
    write_review(path := tmp_path / "review.html", scans)
    page = path.read_text("utf-8")
    names = ["a &amp; b.tif", "broken.dcm", "fine.tif", "gone.tif", "notes.txt"]
    assert re.findall("<h2>(.*)</h2>", page) == names
    for words in (
        "Review of 4 scans",
        "3 done, 1 failed, 1 with warnings",
        "&lt;was&gt;",
        "cut short",
        "of 5 frames",
        "no pictures",
    ):
        assert words in page
    assert len(pictures_in(page)) == 6


def test_only_an_earlier_review_is_replaced(tmp_path):
    path, failed = tmp_path / "review.html", ReviewItem("a", (), tmp_path, "failed")
    for count in (1, 2):
        write_review(path, [failed] * count)
    assert "2 scans" in path.read_text("utf-8")
    path.write_text("my notes")
    with pytest.raises(FileExistsError):
        write_review(path, [failed])
