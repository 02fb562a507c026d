"""What a DICOM header says about its pixels' size, their kind of data, and the layout of their frames."""

import shutil
import subprocess

import numpy as np
import pydicom
import pytest
from pydicom import Dataset, FileMetaDataset, uid

import napari_despeckle as nd

FRAMES = np.random.default_rng(0).integers(1, 256, (12, 40, 48), np.uint8)


def item(**attributes):
    entry = Dataset()
    entry.update(attributes)
    return entry


@pytest.fixture
def saved(tmp_path):
    def saved(pixels, name="a.dcm", **tags):
        header = item(SOPClassUID=uid.UltrasoundMultiFrameImageStorage, Modality="US")
        header.file_meta = FileMetaDataset()
        header.set_pixel_data(pixels, "MONOCHROME2", 8)
        header.update(tags)
        header.save_as(tmp_path / name, enforce_file_format=True)
        return tmp_path / name

    return saved


def region(form=1, units=3, delta=0.01, right=47):
    return item(
        RegionSpatialFormat=form,
        RegionLocationMaxX1=right,
        RegionLocationMaxY1=39,
        PhysicalUnitsXDirection=units,
        PhysicalUnitsYDirection=units,
        PhysicalDeltaX=delta,
        PhysicalDeltaY=delta,
    )


@pytest.mark.parametrize(
    ("regions", "spacing"),
    [
        ([region(form=0, units=0, delta=0)], (0.3, 0.2)),
        ([region(units=0, delta=1)], (0.3, 0.2)),
        ([region(delta=0)], (0.3, 0.2)),
        ([region(form=4, units=4)], (0.3, 0.2)),
        ([Dataset()], (0.3, 0.2)),
        ([region(delta=0), region()], (0.1, 0.1)),
        ([region(), region(delta=0.02)], None),
        ([region(right=95)], None),
    ],
)
def test_pixel_spacing_counts_unless_a_region_is_calibrated(saved, regions, spacing):
    path = saved(FRAMES, PixelSpacing=[0.3, 0.2], SequenceOfUltrasoundRegions=regions)
    assert nd.read(path).spacing == pytest.approx(spacing)


def test_frames_of_different_pixel_sizes_have_none(saved):
    groups = [item(PixelMeasuresSequence=[item(PixelSpacing=[0.3, width])]) for width in (0.2, 0.4)]
    with pytest.warns(UserWarning, match="differ in their pixel size"):
        assert nd.read(saved(FRAMES[:2], PerFrameFunctionalGroupsSequence=groups)).spacing is None


@pytest.mark.parametrize(
    ("tags", "pixel_size", "ratio"),
    [
        ({"PixelAspectRatio": [4, 3]}, None, [4, 3]),
        ({"PixelAspectRatio": [4, 3]}, 0.3, None),
        ({"PixelAspectRatio": [4, 3], "SequenceOfUltrasoundRegions": [region()]}, (0.5, 0.2), None),
        ({"PixelAspectRatio": [4, 3], "PixelSpacing": [0.4, 0.3]}, None, None),
        ({"PixelAspectRatio": [1, 1]}, None, None),
    ],
)
def test_a_result_has_an_aspect_ratio_only_where_the_standard_allows(
    saved, tmp_path, tags, pixel_size, ratio
):
    scan = nd.read(saved(FRAMES, FrameTime=40, **tags), pixel_size=pixel_size)
    nd.write(target := tmp_path / "b.dcm", scan)
    result = pydicom.dcmread(target)
    assert result.get("PixelAspectRatio") == ratio
    assert result.get("PixelSpacing") == pytest.approx(scan.spacing)
    if shutil.which("dciodvfy"):
        report = subprocess.run(["dciodvfy", target], capture_output=True, text=True).stderr
        assert "PixelAspectRatio" not in report


def typed(data_type, depth, **groups):
    return item(
        ImageDataTypeSequence=[item(DataType=data_type)],
        PlanePositionVolumeSequence=[item(ImagePositionVolume=[0, 0, 0.5 * depth])],
        **groups,
    )


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("types", "wanted"),
    [
        (["TISSUE_INTENSITY", "FLOW_VELOCITY"] * 6, slice(0, 12, 2)),
        (["FLOW_VARIANCE", "FLOW_POWER", "TISSUE_INTENSITY"] * 4, slice(2, 12, 3)),
        (["FLOW_VELOCITY"] * 3 + ["TISSUE_INTENSITY"] * 9, slice(3, 12)),
        (["FLOW_POWER"] * 6 + ["DOE JANE"] * 6, slice(0, 6)),
    ],
)
def test_only_the_frames_of_brightness_are_read(saved, monkeypatch, types, wanted, lazy):
    monkeypatch.setattr("napari_despeckle.io.dicom.reading.EAGER_BYTES", 0 if lazy else 2**30)
    groups = []
    for number, data_type in enumerate(types):
        rescale = item(RescaleSlope=1, RescaleIntercept=-128 if "VELOCITY" in data_type else 0)
        groups.append(
            typed(data_type, types[:number].count(data_type), PixelValueTransformationSequence=[rescale])
        )
    path = saved(FRAMES, PerFrameFunctionalGroupsSequence=groups, PixelSpacing=[0.3, 0.2])
    with pytest.warns(UserWarning, match=r"left out .*: \d of (flow v|data of an unnamed kind)"):
        scan = nd.read(path)
    assert (scan.axes, scan.spacing, scan.data.dtype) == ("ZYX", pytest.approx((0.5, 0.3, 0.2)), np.uint8)
    assert np.array_equal(scan.data, FRAMES[wanted])


def test_the_phase_of_an_mr_image_is_left_out(saved):
    groups = [
        item(MRImageFrameTypeSequence=[item(ComplexImageComponent=part)]) for part in ("PHASE", "MAGNITUDE")
    ]
    with pytest.warns(UserWarning, match="left out .*: 1 of phase"):
        scan = nd.read(saved(FRAMES[:2], Modality="MR", PerFrameFunctionalGroupsSequence=groups))
    assert scan.axes == "YX"
    assert np.array_equal(scan.data, FRAMES[1])


@pytest.mark.parametrize("stack", ["frames", "volume"])
def test_a_file_of_velocities_alone_is_not_smoothed(saved, stack):
    groups = [typed("FLOW_VELOCITY", depth) for depth in range(12)]
    with pytest.warns(UserWarning, match="flow velocity, which is no brightness"):
        scan = nd.read(saved(FRAMES, PerFrameFunctionalGroupsSequence=groups))
    assert np.array_equal(nd.restore(scan, "rof", stack=stack).denoised, FRAMES)


def test_slices_of_different_data_types_are_different_series(saved, tmp_path):
    series = uid.generate_uid()
    for number, data_type in enumerate(["TISSUE_INTENSITY", "FLOW_VELOCITY"] * 3):
        groups = [typed(data_type, number // 2)]
        saved(
            FRAMES[number], f"{number}.dcm", SeriesInstanceUID=series, PerFrameFunctionalGroupsSequence=groups
        )
    assert np.array_equal(nd.read(tmp_path, series=0).data, FRAMES[0:6:2])
    with pytest.warns(UserWarning, match="no brightness"):
        assert np.array_equal(nd.read(tmp_path, series=1).data, FRAMES[1:6:2])


def traced(*points, orientation="LINEAR"):
    location = item(ReferenceCoordinates=np.ravel(points).tolist(), OphthalmicImageOrientation=orientation)
    return {"OphthalmicFrameLocationSequence": [location]}


def spoke(number):
    direction = 90 * np.array([np.sin(number * np.pi / 6), np.cos(number * np.pi / 6)])
    return traced(200 - direction, 200 + direction)


def ring(number):
    angles = np.linspace(0, 2 * np.pi, 48, endpoint=False)
    return traced(200 + (50 + number) * np.c_[np.sin(angles), np.cos(angles)], orientation="NONLINEAR")


def turned(number):
    cosines = [round(np.cos(number * np.pi / 6), 6), 0, round(np.sin(number * np.pi / 6), 6), 0, 1, 0]
    return {
        "PlaneOrientationSequence": [item(ImageOrientationPatient=cosines)],
        "PlanePositionSequence": [item(ImagePositionPatient=[0, 0, 0])],
    }


def b_scans(describe, numbered=True):
    groups = [item(**describe(number)) for number in range(6)]
    if numbered:
        for number, group in enumerate(groups):
            group.FrameContentSequence = [item(InStackPositionNumber=number + 1)]
    return groups


@pytest.mark.parametrize("numbered", [False, True])
@pytest.mark.parametrize(
    ("describe", "tags"),
    [
        (spoke, {}),
        (ring, {}),
        (turned, {}),
        (lambda number: traced((200, 100), (200, 300)), {}),
        (lambda number: {}, {"ScanPatternTypeCodeSequence": [item(CodeValue="128282")]}),
    ],
    ids=["radial", "circles", "turned planes", "one line", "radial by its code"],
)
def test_b_scans_that_do_not_lie_side_by_side_are_no_volume(saved, tmp_path, describe, tags, numbered):
    groups = b_scans(describe, numbered)
    tags = {**tags, "Modality": "OPT", "PixelSpacing": [0.004, 0.01], "SpacingBetweenSlices": 0.1}
    with pytest.warns(UserWarning, match="radial, circular or repeated"):
        scan = nd.read(saved(FRAMES[:6], PerFrameFunctionalGroupsSequence=groups, **tags))
    assert np.array_equal(scan.data, FRAMES[:6])
    nd.write(tmp_path / "b.dcm", scan)
    for version in (scan, nd.read(tmp_path / "b.dcm")):
        assert (version.axes, version.spacing) == ("QYX", pytest.approx((0.004, 0.01)))


def test_radial_b_scans_in_a_file_each_are_no_volume(saved, tmp_path):
    series = uid.generate_uid()
    for number, group in enumerate(b_scans(spoke)):
        saved(
            FRAMES[number],
            f"{number}.dcm",
            SeriesInstanceUID=series,
            PerFrameFunctionalGroupsSequence=[group],
        )
    with pytest.warns(UserWarning, match="radial"):
        assert nd.read(tmp_path).axes == "QYX"


@pytest.mark.parametrize(
    "describe",
    [
        lambda number: traced((100 + 9 * number, 100), (150 + 9 * number + number % 2, 300)),
        lambda number: traced(*[(number, 100), (number, 300)][:: (-1) ** number]),
        lambda number: traced((number, 100), (number, 110), (number, 300), orientation="NONLINEAR"),
        lambda number: traced((100, 100), (300, 300), orientation="TRANSVERSE"),
        lambda number: traced((0, 0), (0, 0)),
    ],
    ids=["slanted and tracked", "to and fro", "uneven columns", "en face", "blank"],
)
def test_a_raster_of_b_scans_is_a_volume(saved, describe):
    path = saved(FRAMES[:6], Modality="OPT", PerFrameFunctionalGroupsSequence=b_scans(describe))
    assert nd.read(path).axes == "ZYX"
