import re
import zipfile
from dataclasses import replace

import numpy as np
import pytest
import tifffile
from roifile import ROI_OPTIONS, ROI_SUBTYPE, ROI_TYPE, ImagejRoi, roiread, roiwrite

import napari_despeckle as nd
from napari_despeckle.io.fiji import RegionsByPlane

SHAPE = 80, 100
BOX = np.array([(-10, -20), (-10, 20), (10, 20), (10, -20)])
TURNED = BOX @ [[0.8, 0.6], [-0.6, 0.8]] + 40.2
OURS = [
    nd.Roi("a/b $1 <é> 😀", "rectangle", [(10, 20), (30.3, 50.5)], "#e69f00"),
    nd.Roi("a_b $1 <é> 😀", "ellipse", [(9.5, 19.5), (30.5, 50.5)]),
    nd.Roi("between pixels", "ellipse", [(9.2, 19), (40.7, 35.1)]),
    nd.Roi("turned ellipse", "ellipse", TURNED),
    nd.Roi("turned rectangle", "rectangle", TURNED),
    nd.Roi("polygon", "polygon", [(10, 10), (10, 50), (50, 30), (30, 10)]),
    nd.Roi("line", "line", [(20, 10.25), (20, 60)], width=3),
    nd.Roi("path", "path", [(10, 10), (10, 40), (50, 40)]),
]


def polygon(points, kind):
    roi = ImagejRoi.frompoints(points, name="drawn")
    roi.roitype = kind
    return roi


@pytest.fixture
def loaded(tmp_path):
    def loaded(*rois):
        roiwrite(tmp_path / "set.zip", rois, name=list(map(str, range(len(rois)))), mode="w")
        return nd.load_regions(tmp_path / "set.zip", SHAPE)

    return loaded


def test_regions_come_back_with_their_names_kinds_and_pixels(tmp_path):
    nd.save_regions(OURS, tmp_path / "set.zip", shape=SHAPE)
    for ours, back in zip(OURS, nd.load_regions(tmp_path / "set.zip", SHAPE), strict=True):
        assert (back.name, back.kind, back.colour, back.width) == (
            ours.name,
            ours.kind,
            ours.colour,
            ours.width,
        )
        assert np.array_equal(back.mask(SHAPE), ours.mask(SHAPE))
        assert not ours.is_line or np.array_equal(back.points, ours.points)


def test_fiji_counts_areas_from_a_pixels_corner_and_lines_from_its_centre(tmp_path, loaded):
    (box,) = loaded(ImagejRoi(roitype=ROI_TYPE.RECT, left=20, top=30, right=60, bottom=50))
    assert np.array_equal(np.argwhere(box.mask(SHAPE))[[0, -1]], [(30, 20), (49, 59)])
    (line,) = loaded(ImagejRoi(roitype=ROI_TYPE.LINE, x1=10, y1=20, x2=60, y2=25))
    assert line.points.tolist() == [[20, 10], [25, 60]]
    nd.save_regions([box, line], tmp_path / "back.zip")
    box, line = roiread(tmp_path / "back.zip")
    assert (box.left, box.top, box.right, box.bottom, line.x1, line.y2) == (20, 30, 60, 50, 10, 25)


@pytest.mark.parametrize(
    ("roi", "count"),
    [
        (ImagejRoi(roitype=ROI_TYPE.OVAL, left=10, top=12, right=51, bottom=38), 838),
        (polygon([(10, 10), (50, 10), (30, 50), (10, 30)], ROI_TYPE.POLYGON), 990),
        (polygon([(10.3, 10.5), (70.5, 14.5), (30.2, 60.7), (12.5, 30)], ROI_TYPE.FREEHAND), 1609),
    ],
)
def test_an_area_holds_as_many_pixels_as_imagej_153_fills(loaded, roi, count):
    assert loaded(roi)[0].mask(SHAPE).sum() == count


def test_a_composite_keeps_its_hole_and_its_island(loaded):
    def square(low, high):
        return [0, low, low, 1, high, low, 1, high, high, 1, low, high, 4]

    path = np.float32(square(10, 40) + square(20, 30) + square(50, 55))
    (roi,) = loaded(ImagejRoi(roitype=ROI_TYPE.RECT, shape_roi_size=len(path), multi_coordinates=path))
    wanted = np.zeros(SHAPE, bool)
    wanted[10:40, 10:40] = wanted[50:55, 50:55] = True
    wanted[20:30, 20:30] = False
    assert np.array_equal(roi.mask(SHAPE), wanted)


def test_an_overlay_is_read_and_repeated_names_are_numbered(tmp_path):
    drawn = polygon([(1, 1), (9, 1), (9, 9)], ROI_TYPE.POLYGON).tobytes()
    tifffile.imwrite(
        tmp_path / "a.tif", np.zeros(SHAPE, "u1"), imagej=True, metadata={"Overlays": [drawn] * 2}
    )
    assert [roi.name for roi in nd.load_regions(tmp_path / "a.tif")] == ["drawn", "drawn (2)"]


def test_what_does_not_fit_is_said(tmp_path, loaded):
    with pytest.raises(ValueError, match="far holds no pixel of the 80 × 100 picture"):
        loaded(ImagejRoi(roitype=ROI_TYPE.RECT, left=120, top=3, right=160, bottom=9, name="far"))
    over = ImagejRoi(roitype=ROI_TYPE.RECT, left=90, top=3, right=160, bottom=9, name="over")
    with pytest.warns(UserWarning, match="beyond the picture.*: over"):
        assert loaded(over)[0].mask(SHAPE).sum() == 60
    text = ImagejRoi(roitype=ROI_TYPE.RECT, subtype=ROI_SUBTYPE.TEXT, right=9, bottom=9)
    with pytest.raises(ValueError, match="no areas and no lines"):
        loaded(text, polygon([(3, 3)], ROI_TYPE.POINT))
    nd.save_regions(OURS[:1], tmp_path / "one.roi", shape=(160, 200))
    with pytest.raises(ValueError, match="160 × 200 pixels, but this one has 80 × 100"):
        nd.load_regions(tmp_path / "one.roi", SHAPE)


@pytest.mark.parametrize("name", ["cut.zip", "cut.roi"])
def test_a_file_is_not_overwritten_and_a_cut_one_is_refused_by_name(tmp_path, name):
    nd.save_regions(OURS[3:4], path := tmp_path / name)
    with pytest.raises(FileExistsError):
        nd.save_regions(OURS[:1], path)
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(ValueError, match=f"{name} cannot be read as Fiji's regions"):
        nd.load_regions(path)


def composite(*steps):
    path = np.float32([number for step in steps for number in step])
    return ImagejRoi(roitype=ROI_TYPE.RECT, shape_roi_size=len(path), multi_coordinates=path, name="mixed")


def spline(points, kind):
    roi = polygon(np.array(points, float), kind)
    roi.options |= ROI_OPTIONS.SPLINE_FIT
    return roi


NODES = [(10.5, 12), (45, 20.25), (88, 9), (70, 66), (41, 45), (18, 70)]
CURVED = {
    "spline": spline(NODES, ROI_TYPE.POLYGON),
    "spline with a repeated node": spline([*NODES[:3], *NODES[2:]], ROI_TYPE.POLYGON),
    "round corners": ImagejRoi(
        roitype=ROI_TYPE.RECT, left=10, top=12, right=71, bottom=58, rounded_rect_arc_size=30
    ),
    "corners wider than a side": ImagejRoi(
        roitype=ROI_TYPE.RECT, left=10, top=12, right=91, bottom=32, rounded_rect_arc_size=60
    ),
    "curved composite": composite(
        *[(0, 10, 10), (2, 50, 40, 90, 10), (3, 99, 90, 20, 90, 10, 60), (4,)],
        *[(0, 40, 40), (1, 60, 40), (2, 50, 70, 40, 40), (4,)],
    ),
}
#: The numbers of pixels that ImageJ 1.53 fills for the same files.
CURVED_AREAS = dict(zip(CURVED, [3433, 3119, 2622, 1368, 3845], strict=True))


@pytest.mark.parametrize("name", CURVED)
def test_a_curved_area_is_as_large_as_in_imagej(loaded, name):
    assert loaded(CURVED[name])[0].mask(SHAPE).sum() == pytest.approx(CURVED_AREAS[name], rel=0.003)


def test_a_line_follows_its_spline(loaded):
    (path,) = loaded(spline(NODES, ROI_TYPE.POLYLINE))
    assert path.points[[0, -1]] == pytest.approx(np.array([(12, 10.5), (70, 18)]))
    length = np.linalg.norm(np.diff(path.points, axis=0), axis=1).sum()
    assert length == pytest.approx(219.77, abs=0.01)  # as ImageJ 1.53 has it


@pytest.mark.parametrize("ours", OURS[3:5], ids=lambda roi: roi.kind)
def test_a_rotated_shape_that_is_stored_as_a_polygon_keeps_its_pixels(tmp_path, loaded, ours):
    nd.save_regions([ours], tmp_path / "one.roi")
    saved_again = roiread(tmp_path / "one.roi")
    saved_again.roitype = ROI_TYPE.POLYGON
    (back,) = loaded(saved_again)
    assert np.array_equal(back.mask(SHAPE), ours.mask(SHAPE))
    assert back.kind == {"rectangle": "rectangle", "ellipse": "polygon"}[ours.kind]


@pytest.mark.parametrize(
    "content",
    [
        b"not a region",
        CURVED["spline"].tobytes()[:70],
        composite((0, 1, 1), (7, 5, 5)).tobytes(),
        composite((0, 1, 1), (3, 5, 5)).tobytes(),
        composite((1, 1, 1), (1, 5, 5), (1, 9, 1)).tobytes(),
        composite((0, 1, 1), (2, np.nan, 5, 9, 1)).tobytes(),
        polygon([(3, 3), (9, 9)], ROI_TYPE.POLYGON).tobytes(),
    ],
    ids=["other", "cut", "unknown step", "short step", "no start", "no number", "two corners"],
)
def test_a_damaged_region_is_named_and_does_not_cost_the_others(tmp_path, content):
    nd.save_regions(OURS[5:6], tmp_path / "set.zip")
    with zipfile.ZipFile(tmp_path / "set.zip", "a") as archive:
        archive.writestr("bad.roi", content)
    with pytest.warns(UserWarning, match="damaged.*: (bad|mixed|drawn)"):
        assert [roi.name for roi in nd.load_regions(tmp_path / "set.zip")] == ["polygon"]


@pytest.mark.parametrize(
    ("stored", "position"),
    [
        ({}, {}),
        ({"position": 4}, {"Q": 3}),
        ({"t_position": 1}, {"T": 0}),
        ({"c_position": 2, "z_position": 3, "t_position": 4, "position": 9}, {"C": 1, "Z": 2, "T": 3}),
        ({"name": "0007-0120-0045"}, {"Q": 6}),
        ({"name": "0007-0120-0045", "position": 2}, {"Q": 1}),
        ({"name": "0120-0045"}, {}),
    ],
)
def test_a_position_in_a_stack_is_read_and_saved_again(tmp_path, loaded, stored, position):
    (roi,) = loaded(ImagejRoi(roitype=ROI_TYPE.RECT, right=9, bottom=9, **stored))
    assert roi.position == position
    nd.save_regions([replace(roi.moved(1), name="renamed")], tmp_path / "back.roi")
    assert nd.load_regions(tmp_path / "back.roi")[0].position == position


@pytest.mark.parametrize("position", [3, {"T": -1}, {"T": 1.5}, {"X": 1}, {"Q": 1, "T": 1}, {"T": 2**31}])
def test_a_wrong_position_is_refused(position):
    with pytest.raises(ValueError, match="position must give an index"):
        nd.Roi("a", "line", [(0, 0), (1, 1)], position=position)


def by_plane(positions, counts):
    rois = [replace(OURS[0], name="abc"[number], position=place) for number, place in enumerate(positions)]
    lookup = RegionsByPlane(rois, counts)
    names = ["".join(roi.name for roi in lookup.in_plane(*plane)) for plane in np.ndindex(counts)]
    return names, " ".join(lookup.notes)


@pytest.mark.parametrize(
    ("positions", "counts", "names", "note"),
    [
        ([{}, {}], (2, 1, 1), ["ab", "ab"], "^$"),
        ([{"Q": 2}, {}, {"Q": 0}], (3, 1, 1), ["bc", "b", "ab"], "different frames"),
        ([{"Q": 1}, {"Q": 1}], (3, 1, 1), ["ab", "ab", "ab"], "drawn in frame 1.*every frame"),
        ([{"Q": 0}, {"Q": 1}], (1, 1, 2), ["a", "b"], "different channels"),
        ([{"Q": 1}, {"Q": 2}], (2, 2, 1), ["", "a", "b", ""], "different frames.*different slices"),
        ([{"Q": 1}, {"Q": 3}], (2, 1, 2), ["a", "a", "b", "b"], "different frames.*every channel"),
        ([{"T": 1, "Z": 0}, {"T": 0, "Z": 0}], (2, 1, 1), ["b", "a"], "different frames"),
        ([{"T": 0, "Z": 1}, {"T": 0, "Z": 0}], (2, 1, 1), ["b", "a"], "different frames"),
        ([{"Z": 1}, {"Z": 0}], (2, 2, 1), ["b", "a", "b", "a"], "different slices"),
        ([{"Q": 5}, {"Q": 8}], (1, 1, 1), ["ab"], "The scan has one"),
    ],
)
def test_positions_count_along_the_axes_on_which_regions_differ(positions, counts, names, note):
    found_names, notes = by_plane(positions, counts)
    assert found_names == names
    assert re.search(note, notes)


def test_a_region_of_a_frame_that_the_scan_lacks_is_refused():
    with pytest.raises(ValueError, match="region b belongs to frame 3, but the scan's frames are 0 to 2"):
        by_plane([{"T": 0}, {"T": 3}], (3, 1, 1))
