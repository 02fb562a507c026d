import base64
import io
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image
from pydicom.data import get_testdata_file
from typer.testing import CliRunner

import napari_despeckle as nd
from napari_despeckle.cli import app
from napari_despeckle.workflows import fonts
from napari_despeckle.workflows.curves import curve_style
from napari_despeckle.workflows.drawing import publication_style
from napari_despeckle.workflows.publishing import preview_figure
from napari_despeckle.workflows.publishing.marks import write_names

from helpers import speckled

NOISY, CLEAN = speckled()
SCAN = nd.Scan(NOISY, spacing=(0.002, 0.001))
NAME = "_wall $1 <a> $2"
ROIS = [nd.Roi(NAME, "ellipse", [(20, 20), (50, 60)]), nd.Roi("$bar$", "line", [(58, 48), (92, 48)])]


def svg(path):
    """Its root, its texts, and its pictures."""
    root = ElementTree.parse(path).getroot()
    links = (node.get("{http://www.w3.org/1999/xlink}href") for node in root.iterfind(".//{*}image"))
    pictures = [np.array(Image.open(io.BytesIO(base64.b64decode(link.partition(",")[2])))) for link in links]
    return root, ["".join(node.itertext()) for node in root.iterfind(".//{*}text")], pictures


def test_a_figure_has_its_width_its_words_as_text_and_the_pixels_on_one_scale(tmp_path):
    results = {"$half$": CLEAN / 2}
    options = {"regions": ROIS, "residuals": True, "limits": (0, 255), "crop": False}
    nd.save_figure(tmp_path / "f.svg", SCAN, results, width=120, **options)
    root, texts, (source, result, _, inset, *_) = svg(tmp_path / "f.svg")
    assert float(root.get("width").removesuffix("pt")) == pytest.approx(120 / 25.4 * 72)
    width = 0.002 * (CLEAN[:, 48] == 35).sum()
    assert {NAME, "$bar$", "$half$", "Source − $half$", "20 µm", f"$half$: {width:.3g}"} <= set(texts)
    assert np.abs(source[..., 0] - NOISY.clip(0, 255)).max() < 0.51
    assert np.abs(result[..., 0] - CLEAN / 2).max() < 0.51
    assert 30 < len(inset) < 50
    windows = np.lib.stride_tricks.sliding_window_view(source[..., 0], inset.shape[:2])
    top, left = np.argwhere((windows == inset[..., 0]).all(axis=(2, 3)))[0]
    assert top <= 20 < 50 < top + inset.shape[0]
    assert left <= 20 < 60 < left + inset.shape[1]


def test_the_scale_bar_is_as_long_as_it_says_and_covers_nothing(tmp_path):
    black = np.zeros((50, 100), np.uint8)
    scan = nd.Scan(black, spacing=(0.1, 0.1))
    nd.save_figure(tmp_path / "f.png", scan, {"a": black + 100}, crop=False, width="single")
    page = np.array(Image.open(tmp_path / "f.png").convert("L"))
    rows, columns = (np.flatnonzero((page == 100).sum(axis=axis) > 50) for axis in (1, 0))
    panel = page[rows[0] : rows[-1], columns[0] : columns[-1]]
    assert (panel[5:-5, 5:-5] == 100).all()
    under_panel = page[rows[-1] + 15 :, columns[0] : columns[-1]]
    bar_row = under_panel[(under_panel == 0).sum(axis=1).argmax()]
    bar_length = np.argmax(bar_row[-10::-1] > 0) + 10
    assert bar_length / panel.shape[1] == pytest.approx(2 / 10, rel=0.03)


def test_a_scanners_text_is_cropped_away_unless_asked(tmp_path):
    screen = nd.read(get_testdata_file("examples_ybr_color.dcm", download=False)).data[0].copy()
    screen[25:29, 60:75] = 255, 0, 255
    for crop in (True, False):
        nd.save_figure(tmp_path / f"{crop}.svg", screen, {"same": screen}, crop=crop)
        shown = svg(tmp_path / f"{crop}.svg")[2][0]
        assert (shown[..., :3] == (255, 0, 255)).all(axis=-1).any() != crop
        assert (shown.shape[1] < 300) == crop


def test_a_movie_runs_through_time_in_one_slice_and_channel_at_the_sources_rate(tmp_path):
    levels = np.arange(4 * 2 * 2, dtype=np.uint8).reshape(4, 2, 2) * 10
    stack = np.broadcast_to(levels[..., None, None], (4, 2, 2, 31, 45))
    scan = nd.Scan(stack, axes="TZCYX", frame_time=0.05)
    nd.save_figure(tmp_path / "m.mp4", scan, {"more": stack + 50}, frame=1, channel=1, crop=False)
    movie = nd.read(tmp_path / "m.mp4")
    frames = np.asarray(movie.data)
    assert movie.frame_time == pytest.approx(0.05)
    assert np.allclose(frames[:, 150, 100].reshape(4, -1).T, levels[:, 1, 1], atol=2)
    assert np.allclose(frames[:, 150, -100].reshape(4, -1).T, levels[:, 1, 1] + 50, atol=2)


def test_a_cancelled_movie_leaves_no_file(tmp_path):
    def cancel(share):
        if share > 0.5:
            raise KeyboardInterrupt

    loop = np.stack([NOISY] * 4)
    with pytest.raises(KeyboardInterrupt):
        nd.save_figure(tmp_path / "m.mp4", loop, {"a": loop}, crop=False, progress=cancel)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("f.jpg", {}, "must end with"),
        ("f.mp4", {}, "one frame"),
        ("f.pdf", {"width": "wide"}, "width must be"),
        ("f.pdf", {"width": 20}, "do not fit in 20 mm"),
        ("f.pdf", {"frame": 1}, "frame must be from 0 to 0"),
        ("f.pdf", {"channel": 1}, "channel must be from 0 to 0"),
        ("f.pdf", {"limits": (5, 5)}, "limits must be"),
        ("f.pdf", {"results": {"small": CLEAN[1:]}}, "small has the shape"),
        ("f.pdf", {"regions": [ROIS[0].moved(200)]}, "holds no pixel"),
        ("f.pdf", {"regions": ROIS, "background": "$bar$"}, "background must name one of the areas"),
        ("f.pdf", {"regions": ROIS * 7}, "room for 12"),
    ],
)
def test_a_refusal_names_its_cause_and_leaves_no_file(tmp_path, name, options, words):
    with pytest.raises(ValueError, match=words):
        nd.save_figure(tmp_path / name, SCAN, **{"results": {"a": CLEAN}, "crop": False, **options})
    assert not list(tmp_path.iterdir())


def test_the_command_titles_a_result_by_its_method_and_replaces_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nd.write("scan.png", NOISY.clip(0, 255).astype(np.uint8))
    nd.write("Smith.tif", CLEAN, like=SCAN, recipe=nd.Recipe("lee", strength=2))

    def figure(*flags):
        return CliRunner().invoke(app, ["figure", "scan.png", "Smith.tif", "-o", *flags]).output

    assert "no anonymisation" in figure("f.svg")
    assert {"Lee ×2", "20 µm"} <= set(svg("f.svg")[1])
    assert "exists" in figure("f.svg", "--title", "Other")
    assert "Other" not in svg("f.svg")[1]
    assert "would overwrite the input" in figure("scan.png", "--overwrite")


def test_a_line_across_an_area_does_not_cover_its_name(tmp_path):
    rois = [nd.Roi("wall", "rectangle", [(30, 20), (60, 50)]), nd.Roi("across", "line", [(30, 25), (60, 25)])]
    nd.save_figure(tmp_path / "f.svg", SCAN, {"Auto": CLEAN}, regions=rois)
    texts = list(svg(tmp_path / "f.svg")[0].iterfind(".//{*}text"))
    wall, across = (next(float(node.get("y")) for node in texts if node.text == roi.name) for roi in rois)
    assert across - wall > 20


@pytest.mark.parametrize("name", ["f.pdf", "f.svg", "f.png"])
def test_a_disk_that_fills_up_gives_a_plain_error_that_names_the_file(tmp_path, name):
    resource = pytest.importorskip("resource")
    nd.save_figure(tmp_path / "whole" / name, SCAN, {"a": CLEAN}, crop=False)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (9000, limits[1]))
    try:
        with pytest.raises(OSError, match=name):
            nd.save_figure(tmp_path / name, SCAN, {"a": CLEAN}, crop=False)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [path.name for path in tmp_path.iterdir()] == ["whole"]


def test_a_letter_that_the_default_font_lacks_is_taken_from_another(tmp_path):
    # matplotlib's STIX fonts have this one Japanese letter, so every computer has a font for it.
    nd.save_figure(tmp_path / "f.pdf", SCAN, {"の": CLEAN}, crop=False)
    assert b"LastResort" not in (tmp_path / "f.pdf").read_bytes()


@pytest.mark.parametrize("name", ["f.png", "f.mp4"])
def test_letters_that_no_font_has_are_named_in_one_warning(tmp_path, monkeypatch, name):
    monkeypatch.setattr(fonts, "_letters_in", lambda path, letters: letters - set("頸動"))
    loop = nd.Scan(np.stack([NOISY] * 2), axes="TYX", frame_time=0.1)
    with pytest.warns(UserWarning, match="No installed font has the letters 動 頸") as caught:
        nd.save_figure(tmp_path / name, loop, {"頸動": loop}, crop=False)
    assert len(caught) == 1


def test_panels_are_lettered_and_curves_have_the_shared_colours(tmp_path):
    for letters in (True, False):
        path = tmp_path / f"{letters}.svg"
        nd.save_figure(path, SCAN, {"Lee": CLEAN}, regions=ROIS, residuals=True, letters=letters, crop=False)
        assert [text for text in svg(path)[1] if text.isalpha() and len(text) == 1] == (
            list("abcde") if letters else []
        )
    assert curve_style(1)["color"] in path.read_text("utf-8")


@pytest.mark.parametrize(
    ("name", "background", "is_black", "has_inset"),
    [
        ("tissue", None, False, True),
        ("Background 2", None, False, False),
        ("tissue", "tissue", False, False),
        ("lumen", None, True, False),
    ],
)
def test_a_background_or_a_black_area_is_named_but_gets_no_inset(
    tmp_path, name, background, is_black, has_inset
):
    picture = np.full((64, 64), 3 if is_black else 120, np.uint8)
    regions = [nd.Roi(name, "rectangle", [(10, 10), (20, 20)])]
    nd.save_figure(
        tmp_path / "f.svg", picture, {"a": picture}, regions=regions, background=background, crop=False
    )
    assert svg(tmp_path / "f.svg")[1].count(name) == (3 if has_inset else 1)


def test_the_preview_is_the_figure_that_is_saved(tmp_path):
    options = {"regions": ROIS, "width": "single", "crop": False}
    nd.save_figure(tmp_path / "f.png", SCAN, {"Lee": CLEAN}, **options)
    preview = preview_figure(SCAN, {"Lee": CLEAN}, columns=500, **options)
    saved = Image.open(tmp_path / "f.png").convert("RGB")
    assert preview.shape[1:] == (500, 3)
    assert len(preview) == pytest.approx(500 * saved.height / saved.width, abs=1)
    assert np.abs(np.array(saved.resize((500, len(preview))), float) - preview).mean() < 8


def test_the_names_of_crowded_regions_neither_overlap_nor_leave_the_picture():
    rois = [
        nd.Roi("far wall", "rectangle", [(78, 70), (95, 98)]),
        nd.Roi("background", "ellipse", [(60, 60), (72, 85)]),
        nd.Roi("across it", "line", [(77, 85), (94, 85)]),
    ]
    with publication_style([]):
        figure = Figure(figsize=(2, 2))
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 100), ylim=(100, 0))
        write_names(axes, [replace(roi, colour="#ffffff") for roi in rois], 144, 144)
        boxes = [text.get_window_extent() for text in axes.texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1, 1, 1]
    assert all(axes.bbox.count_contains(box.corners()) == 4 for box in boxes)


def test_a_region_that_crosses_the_border_does_not_shrink_a_picture():
    white = np.full((96, 96), 200, np.uint8)
    crossing = nd.Roi("background", "rectangle", [(80, 5), (140, 15)])
    figure = preview_figure(white, {"Result": white}, regions=[crossing], crop=False)
    source_rows, result_rows = (np.all(figure[:, column] == 200, axis=-1).sum() for column in (400, 850))
    assert result_rows == pytest.approx(source_rows, abs=3)
    assert source_rows > 300


def test_two_threads_that_draw_at_once_leave_the_users_style_as_it_was():
    size_before = matplotlib.rcParams["font.size"]
    second_has_begun = threading.Event()
    first_has_ended = threading.Event()

    def draw_second():
        with publication_style([]):
            second_has_begun.set()
            first_has_ended.wait(30)
            return matplotlib.rcParams["pdf.fonttype"]

    with ThreadPoolExecutor(1) as pool:
        with publication_style([]):
            second = pool.submit(draw_second)
            second_has_begun.wait(0.3)
        first_has_ended.set()
        assert second.result() == 42
    assert matplotlib.rcParams["font.size"] == size_before
