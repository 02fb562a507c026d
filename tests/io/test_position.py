"""Where a scan lies, and when its frames were taken, from one format to the next."""

import nibabel
import nrrd
import numpy as np
import pydicom
import pytest
import SimpleITK as itk
import tifffile
import zarr
from scipy.spatial.transform import Rotation

import napari_despeckle as nd
from napari_despeckle.io.position import move_to, offsets_of

VOLUME = np.random.default_rng(0).integers(0, 256, (5, 10, 12), np.uint8)
SWEEP = [f"Seq_Frame{n:04}_Timestamp:={n / 10}" for n in range(5)]
SPACE = "space: left-posterior-superior"
# On Windows, ITK opens a window for its warnings.
itk.ProcessObject.SetGlobalWarningDisplay(False)


def header(path, *lines, values=VOLUME):
    sizes = " ".join(map(str, values.shape[::-1]))
    start = ["NRRD0005", "type: uint8", f"dimension: {values.ndim}", "encoding: raw", f"sizes: {sizes}"]
    path.write_bytes("\n".join([*start, *lines, "", ""]).encode() + values.tobytes())
    return path


def corners(path):
    image = itk.ReadImage(path)
    return np.array(
        [image.TransformIndexToPhysicalPoint(at) for at in ([0] * image.GetDimension(), image.GetSize())]
    )


def copied(source, name):
    nd.write(source.with_name(name), nd.read(source))
    return source.with_name(name)


def ome_zarr(path, axes, scale, translation, values=VOLUME):
    changes = [{"type": "scale", "scale": scale}, {"type": "translation", "translation": translation}]
    image = {"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": changes}]}
    zarr.create_group(path, attributes={"ome": {"version": "0.5", "multiscales": [image]}})["0"] = values
    return path


def test_a_crop_lies_a_whole_number_of_steps_into_its_oblique_volume(tmp_path):
    whole = itk.GetImageFromArray(VOLUME)
    whole.SetSpacing((0.2, 0.3, 1.5))
    whole.SetOrigin((5, -7, 11))
    whole.SetDirection(Rotation.from_rotvec([0.3, -0.5, 0.2]).as_matrix().ravel())
    itk.WriteImage(whole, tmp_path / "a.nrrd")
    itk.WriteImage(whole[4:, 3:, 2:], tmp_path / "b.mha")
    scan, crop = (nd.read(tmp_path / name) for name in ("a.nrrd", "b.mha"))
    assert [offsets_of(crop)[a] - offsets_of(scan)[a] for a in "XYZ"] == pytest.approx([4, 3, 2], abs=1e-4)
    nd.write(tmp_path / "c.nii", move_to(scan, offsets_of(crop)))
    np.testing.assert_allclose(corners(tmp_path / "c.nii")[0], corners(tmp_path / "b.mha")[0], atol=1e-4)


@pytest.mark.parametrize("extension", ["tif", "zarr", "h5", "npy", "nii", "nrrd", "mha", "dcm"])
def test_every_format_keeps_a_shift(extension, tmp_path):
    offsets = {"Z": 2, "Y": -3.5, "X": 40}
    nd.write(
        path := tmp_path / f"a.{extension}",
        move_to(nd.Scan(VOLUME, axes="ZYX", spacing=(2, 1, 0.5)), offsets),
    )
    assert offsets_of(nd.read(path)) == pytest.approx(offsets)
    if extension in ("nii", "nrrd", "mha"):
        assert corners(path)[0].tolist() == [20, -3.5, 4]


def test_imagejs_origin_is_a_shift(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", VOLUME[0], imagej=True, metadata={"xorigin": -7, "yorigin": 2})
    assert offsets_of(nd.read(tmp_path / "a.tif")) == {"Y": -2, "X": 7}


def test_a_moved_dicom_slice_says_where_it_lies(tmp_path):
    scan = nd.read(pydicom.data.get_testdata_file("CT_small.dcm", download=False))
    offsets = offsets_of(scan)
    nd.write(tmp_path / "a.dcm", move_to(scan, offsets | {"X": offsets["X"] + 10}))
    shift = np.subtract(
        pydicom.dcmread(tmp_path / "a.dcm").ImagePositionPatient, scan._header.ImagePositionPatient
    )
    np.testing.assert_allclose(shift, [10 * scan.spacing[1], 0, 0], atol=1e-6)


@pytest.mark.parametrize("through", ["zarr", "tif", "nrrd"])
def test_a_scale_without_a_unit_is_kept_and_gets_none(through, tmp_path):
    axes = [{"name": name, "type": "space"} for name in "zyx"]
    source = ome_zarr(tmp_path / "a.zarr", axes, [5, 0.5, 0.25], [10, 100, 200])
    (image,) = zarr.open(copied(copied(source, f"b.{through}"), "c.zarr")).attrs["ome"]["multiscales"]
    assert image["axes"] == axes
    changes = image["datasets"][0]["coordinateTransformations"]
    assert [change[change["type"]] for change in changes] == [[5, 0.5, 0.25], [10, 100, 200]]
    assert nd.restore(nd.read(source), "rof", stack="volume", strength=0).recipe.spacing == (5, 0.5, 0.25)


@pytest.mark.parametrize("names", [("time", "stain", "v", "u"), ("z", "t", "y", "x")])
def test_ome_zarrs_axes_go_by_their_type(names, tmp_path):
    kinds = ("time", "millisecond"), ("channel", None), ("space", "nanometer"), ("space", "nanometer")
    axes = [
        {"name": name, "type": kind, "unit": unit} for name, (kind, unit) in zip(names, kinds, strict=True)
    ]
    scan = nd.read(ome_zarr(tmp_path / "a.zarr", axes, [20, 1, 300, 200], [0] * 4, np.stack([VOLUME] * 2)))
    assert (scan.axes, scan.spacing, scan.frame_time) == ("TCYX", pytest.approx((3e-4, 2e-4)), 0.02)


@pytest.mark.parametrize(
    ("lines", "spacing", "origin"),
    [
        (
            (
                SPACE,
                "space directions: (2,0,0) (0,3,0) (0,0,4)",
                "space origin: (10,20,30)",
                "space units:" + ' "microns"' * 3,
            ),
            (0.004, 0.003, 0.002),
            (0.01, 0.02, 0.03),
        ),
        (
            ("spacings: 2 3 4", "axis mins: 10 20 30", "units:" + ' "um"' * 3),
            (0.004, 0.003, 0.002),
            (0.011, 0.0215, 0.032),
        ),
        (("spacings: 2 3 4", "axismins: 10 20 30", "centers: node node node"), (4, 3, 2), (10, 20, 30)),
    ],
)
def test_an_nrrd_is_placed_in_its_unit_and_its_result_lies_on_it(lines, spacing, origin, tmp_path):
    scan = nd.read(source := header(tmp_path / "a.nrrd", *lines))
    assert (scan.spacing, scan._details.placement.origin) == (pytest.approx(spacing), pytest.approx(origin))
    np.testing.assert_allclose(corners(copied(source, "b.nrrd")), corners(source))
    assert nd.read(tmp_path / "b.nrrd").spacing == scan.spacing


def test_an_nrrds_extent_gives_its_steps(tmp_path):
    path = header(tmp_path / "a.nrrd", "axis mins: 0 0 0", "axis maxs: 6 9 8", "centerings: cell node node")
    assert nd.read(path).spacing == (2, 1, 0.5)


@pytest.mark.parametrize(("values", "times"), [("0 50 100", ()), ("10 30 110", (0, 0.02, 0.1))])
def test_a_slicer_sequence_keeps_its_times(values, times, tmp_path):
    lines = SPACE, "kinds: list domain domain domain", "space directions: none (1,0,0) (0,1,0) (0,0,1)"
    index = 'units: "ms" "" "" ""', f"axis 0 index values:={values}"
    loop = np.stack([VOLUME, VOLUME // 2, VOLUME // 3])
    scan = nd.read(source := header(tmp_path / "a.nrrd", *lines, *index, values=np.moveaxis(loop, 0, -1)))
    assert (scan.axes, scan.frame_time, scan._details.times) == (
        "TZYX",
        pytest.approx(0.05),
        pytest.approx(times),
    )
    assert np.array_equal(scan.data, loop)
    written = nrrd.read_header(str(copied(source, "b.nrrd")))
    assert (written["units"][3], written["axis 3 index values"]) == (
        "s",
        f"0 {times[1] if times else 0.05:g} 0.1",
    )
    np.testing.assert_allclose(corners(tmp_path / "b.nrrd"), corners(source))


@pytest.mark.parametrize("target", ["nrrd", "mha"])
@pytest.mark.parametrize("source", ["nrrd", "mha"])
def test_a_sweep_that_itk_takes_for_a_volume_stays_one(source, target, tmp_path):
    image = itk.GetImageFromArray(VOLUME)
    image.SetSpacing((0.2, 0.3, 2))
    image.SetOrigin((1, 2, 3))
    for line in SWEEP:
        image.SetMetaData(*line.split(":="))
    itk.WriteImage(image, path := tmp_path / f"a.{source}")
    np.testing.assert_allclose(corners(result := copied(path, f"b.{target}")), corners(path))
    scan = nd.read(result)
    assert (scan.axes, scan.spacing, scan.frame_time) == ("TYX", (0.3, 0.2), pytest.approx(0.1))


def test_a_sweep_that_itk_saved_as_a_vector_is_a_loop(tmp_path):
    lines = "space dimension: 2", "kinds: domain domain list", "space directions: (1,0) (0,1) none"
    itk.WriteImage(itk.ReadImage(header(tmp_path / "a.nrrd", *lines, *SWEEP)), tmp_path / "b.nrrd")
    scan = nd.read(tmp_path / "b.nrrd")
    assert (scan.axes, scan.frame_time) == ("TYX", pytest.approx(0.1))
    assert np.array_equal(scan.data, VOLUME)


@pytest.mark.parametrize("name", ["gain 50%", "LISTED", "100%d"])
@pytest.mark.parametrize("encoding", ["raw", "gzip"])
def test_a_data_files_name_is_only_a_name(name, encoding, tmp_path):
    nrrd.write(str(tmp_path / f"{name}.nhdr"), VOLUME, {"encoding": encoding}, index_order="C")
    assert np.array_equal(nd.read(tmp_path / f"{name}.nhdr").data, VOLUME)


@pytest.mark.parametrize(("code", "used"), [("scanner", "sform"), ("mni", "qform")])
def test_of_two_forms_the_one_that_itk_follows_is_used_and_both_are_kept(code, used, tmp_path):
    image, qform = nibabel.Nifti1Image(VOLUME.T, None), np.diag([0.5, 0.5, 2, 1])
    sform = nibabel.affines.from_matvec(qform[:3, :3] * (1 if used == "sform" else 1.2), [30, 40, 50])
    image.set_qform(qform, "scanner")
    image.set_sform(sform, code)
    image.to_filename(source := tmp_path / "a.nii")
    with pytest.warns(UserWarning, match=f"The {used} is used"):
        scan = nd.read(source)
    assert scan.spacing == (2, 0.5, 0.5)
    for name in ("b.nrrd", "b.nii"):
        nd.write(tmp_path / name, scan)
        np.testing.assert_allclose(corners(tmp_path / name), corners(source), atol=1e-4)
    result = nibabel.load(tmp_path / "b.nii")
    np.testing.assert_allclose([result.get_qform(), result.get_sform()], [qform, sform], atol=1e-5)


@pytest.mark.parametrize(
    ("intent", "dtype", "axes"), [(1007, "u1", "ZYXS"), (2003, "f4", "ZYXS"), (1007, "f4", "CZYX")]
)
def test_a_nifti_vector_of_colours_is_colour(intent, dtype, axes, tmp_path):
    colours = np.stack([VOLUME, VOLUME // 2, VOLUME // 3]).astype(dtype)
    image = nibabel.Nifti1Image(colours[:, None].T, np.eye(4))
    image.header["intent_code"] = intent
    image.to_filename(tmp_path / "a.nii")
    for path in (tmp_path / "a.nii", copied(tmp_path / "a.nii", "b.nii")):
        scan = nd.read(path)
        assert scan.axes == axes
        assert np.array_equal(np.moveaxis(scan.data, scan.channel_axis, 0), colours)


@pytest.mark.parametrize(
    ("settings", "name", "expected"),
    [
        ({"imagej": True, "metadata": {"axes": "TYX", "finterval": 0.1}}, "FrameTime", 100),
        ({"imagej": True, "metadata": {"axes": "ZYX", "finterval": 0.1}}, "FrameTime", 100),
        (
            {"ome": True, "metadata": {"axes": "TYX", "Plane": {"DeltaT": [1, 1.05, 1.1, 1.3, 1.4]}}},
            "FrameTimeVector",
            [0, 50, 50, 200, 100],
        ),
    ],
)
def test_a_tiff_loop_keeps_its_timing_in_dicom(settings, name, expected, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", VOLUME, **settings)
    written = pydicom.dcmread(copied(tmp_path / "a.tif", "b.dcm"))
    np.testing.assert_allclose(written[name].value, expected)
    assert (written.FrameIncrementPointer, written.CineRate) == (written[name].tag, 10)


def test_a_video_says_when_its_rate_is_made_up(tmp_path):
    with pytest.warns(UserWarning, match="a.mp4: The frame time is unknown.*25 frames"):
        nd.write(tmp_path / "a.mp4", VOLUME)
    assert nd.read(tmp_path / "a.mp4").data.shape[0] == 5
