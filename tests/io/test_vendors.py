"""No program that is free to use writes these formats, so the files are laid out here by hand."""

import struct
import warnings
from contextlib import nullcontext
from types import SimpleNamespace as Fields

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import napari_despeckle as nd

VALUES = np.random.default_rng(0).integers(0, 4096, (2, 3, 2, 10, 12)).astype("<u2")
METRES = {"X": 2e-7, "Y": 3e-7, "Z": 1e-6}


def czi(path):
    """Two scenes of three slices and two channels. Each plane lies in two tiles."""

    def segment(name, content):
        return struct.pack("<16sqq", name, len(content), len(content)) + content

    content, directory, start = b"", b"", 32 + 512
    for scene, z, c, tile in np.ndindex(2, 3, 2, 2):
        spans = {
            "X": (50 * scene + 6 * tile, 6),
            "Y": (-4, 10),
            "C": (c, 1),
            "Z": (z, 1),
            "S": (scene, 1),
            "M": (tile, 1),
        }
        entry = struct.pack("<2siqii6xi", b"DV", 1, start + len(content), 0, 0, len(spans))
        entry += b"".join(
            struct.pack("<4siifi", n.encode(), at, size, 0, size) for n, (at, size) in spans.items()
        )
        pixels = VALUES[scene, z, c, :, 6 * tile : 6 * tile + 6].tobytes()
        content += segment(
            b"ZISRAWSUBBLOCK", (struct.pack("<iiq", 0, 0, len(pixels)) + entry).ljust(256, b"\0") + pixels
        )
        directory += entry
    steps = "".join(
        f'<Distance Id="{axis}"><Value>{step}</Value></Distance>' for axis, step in METRES.items()
    )
    channels = "".join(
        f'<Channel Id="{n}" Name="{n}"><Color>{c}</Color></Channel>'
        for n, c in (("DAPI", "#FF0000FF"), ("GFP", "#FF00FF00"))
    )
    image = (
        f"<Information><Image><Dimensions><Channels>{channels}</Channels></Dimensions></Image></Information>"
    )
    scaling = f"<Scaling><Items>{steps}</Items></Scaling>"
    text = f"<ImageDocument><Metadata>{image}{scaling}</Metadata></ImageDocument>"
    notes = segment(b"ZISRAWMETADATA", struct.pack("<ii248x", len(text), 0) + text.encode())
    places = start + len(content) + len(notes), start + len(content)
    header = segment(b"ZISRAWFILE", struct.pack("<ii40xiqqiq", 1, 0, 0, *places, 0, 0).ljust(512, b"\0"))
    path.write_bytes(
        header + content + notes + segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", 24) + directory)
    )
    return path


def lif(path):
    """A stack, and then the same values as XZ scans along Y."""
    elements, blocks = "", b""
    for number, (stack, order) in enumerate(zip(VALUES, ("XYZ", "XZY"), strict=True)):
        dimensions = "".join(
            f'<DimensionDescription DimID="{"XYZ".index(axis) + 1}" NumberOfElements="{size}" Origin="0" '
            f'Length="{METRES[axis] * (size - 1)}" Unit="m" BytesInc="{stride}" BitInc="0"/>'
            for axis, size, stride in zip(order, (12, 10, 3), (2, 24, 480), strict=True)
        )
        channels = "".join(
            f'<ChannelDescription DataType="0" ChannelTag="0" Resolution="12" Min="0" Max="4095" '
            f'LUTName="{colour}" IsLUTInverted="0" BytesInc="{240 * channel}" BitInc="0" Unit="" '
            'NameOfMeasuredQuantity=""/>'
            for channel, colour in enumerate(("Blue", "Green"))
        )
        described = f"<Channels>{channels}</Channels><Dimensions>{dimensions}</Dimensions>"
        elements += f'<Element Name="{order}"><Data><Image>'
        elements += f"<ImageDescription>{described}</ImageDescription></Image></Data>"
        elements += f'<Memory Size="{stack.nbytes}" MemoryBlockID="MemBlock_{number}"/><Children/></Element>'
        name = f"MemBlock_{number}".encode("utf-16-le")
        blocks += (
            struct.pack("<IIBQBI", 0x70, 14 + len(name), 0x2A, stack.nbytes, 0x2A, len(name) // 2)
            + name
            + stack.tobytes()
        )
    root = f'<Element Name="a"><Children>{elements}</Children></Element>'
    text = f'<LMSDataContainerHeader Version="2">{root}</LMSDataContainerHeader>'
    path.write_bytes(
        struct.pack("<IIBI", 0x70, 5 + 2 * len(text), 0x2A, len(text)) + text.encode("utf-16-le") + blocks
    )
    return path


def vol(path):
    """Three B-scans, whose distance the header leaves at zero."""
    header = struct.pack(
        "<12s3I3d2I2dId4sqiI",
        b"HSF-OCT-103",
        12,
        3,
        10,
        0.01,
        0,
        0.004,
        4,
        4,
        1,
        1,
        30,
        0,
        b"OD",
        13 * 10**16,
        3,
        304,
    )
    scans = (
        struct.pack("<12sI4d2I", b"HSF-BS-103", 304, 0, 0.25 * z, 0.12, 0.25 * z, 1, 256).ljust(304, b"\0")
        + (VALUES[0, z, 0] / 4096).astype("<f4").tobytes()
        for z in range(3)
    )
    path.write_bytes(header.ljust(2048 + 16, b"\0") + b"".join(scans))
    return path


def mat(path):
    savemat(
        path, {"rate": 30, "study": {"loop": np.moveaxis(VALUES[:, 0, 0], 0, -1)}, "still": VALUES[1, 1, 1]}
    )
    return path


def test_a_czis_scenes_are_series_and_its_tiles_are_joined(tmp_path):
    for series, stack in enumerate(VALUES):
        scan = nd.read(czi(tmp_path / "a.czi"), series=series)
        assert (scan.axes, scan.spacing) == ("CZYX", pytest.approx((1e-3, 3e-4, 2e-4)))
        assert np.array_equal(scan.data, stack.swapaxes(0, 1))
    nd.write(tmp_path / "a.tif", scan)
    assert b'Name="DAPI"' in (tmp_path / "a.tif").read_bytes()
    assert nd.read(tmp_path / "a.tif")._details.channels == (("DAPI", "#0000ff"), ("GFP", "#00ff00"))


@pytest.mark.parametrize(("series", "spacing"), [(0, (1e-3, 3e-4, 2e-4)), (1, (3e-4, 1e-3, 2e-4))])
def test_a_lifs_picture_is_what_was_scanned_fastest(series, spacing, tmp_path):
    scan = nd.read(lif(tmp_path / "a.lif"), series=series)
    assert (scan.axes, scan.spacing) == ("ZCYX", pytest.approx(spacing))
    assert np.array_equal(scan.data, VALUES[series])
    assert [channel.colour for channel in scan._details.channels] == ["#0000ff", "#00ff00"]


def test_heidelbergs_intensities_are_linear_and_its_step_is_found(tmp_path):
    scan = nd.read(vol(tmp_path / "a.vol"))
    assert (scan.axes, scan.spacing) == ("ZYX", (0.25, 0.004, 0.01))
    assert np.array_equal(scan.data, VALUES[0, :, 0] / 4096)


def test_a_heidelberg_patients_accent_does_no_harm(tmp_path):
    content = bytearray((path := vol(tmp_path / "a.vol")).read_bytes())
    content[140:146], content[164:172] = "Müller".encode("cp1252"), b"\x7f" * 8
    path.write_bytes(content)
    assert np.array_equal(nd.read(path).data, VALUES[0, :, 0] / 4096)


@pytest.mark.parametrize("make", [czi, lif, vol, mat])
def test_a_cut_file_is_refused_by_name(make, tmp_path):
    content = (path := make(tmp_path / f"a.{make.__name__}")).read_bytes()
    for share in (0.01, 0.3, 0.6, 0.9):
        path.write_bytes(content[: int(share * len(content))])
        with pytest.raises(ValueError, match=path.name):
            [nd.read(path, series=series) for series in range(1 + (make is not vol))]


def test_matlabs_arrays_are_series_with_the_largest_first(tmp_path):
    path = mat(tmp_path / "a.mat")
    assert np.array_equal(nd.read(path, series=0).data, VALUES[:, 0, 0])
    assert np.array_equal(nd.read(path, series=1).data, VALUES[1, 1, 1])


def test_matlabs_version_7_3_is_read(tmp_path):
    with h5py.File(path := tmp_path / "a.mat", "w", userblock_size=512) as file:
        file.create_dataset("loop", data=VALUES[:, 0, 0].swapaxes(1, 2)).attrs["MATLAB_class"] = np.bytes_(
            "uint16"
        )
    with path.open("rb+") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    assert np.array_equal(nd.read(path).data, VALUES[:, 0, 0])


class Nd2(nullcontext):
    """Stands in for nd2's file: three moments at two positions, and the last frame was never taken."""

    def __init__(self, path):
        super().__init__(self)
        self.sizes, self.dtype = {"T": 3, "P": 2, "C": 2, "Y": 10, "X": 12}, VALUES.dtype
        self.attributes, self.is_legacy, self.close = Fields(sequenceCount=5), False, lambda: None
        volume = Fields(axesCalibrated=(True, True, False))
        channels = [Fields(channel=Fields(name=name, color=(0, 255, 0, 1)), volume=volume) for name in "AB"]
        self.metadata, self.voxel_size = Fields(channels=channels), lambda: (0.2, 0.3, 1)

    def read_frame(self, index):
        return VALUES[index % 2, index // 2]

    def frame_metadata(self, index):
        return Fields(channels=[Fields(time=Fields(relativeTimeMs=250 * index))])


def test_an_nd2s_positions_are_series_and_an_early_stop_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr("nd2.ND2File", Nd2)
    (path := tmp_path / "a.nd2").write_text("stand-in")
    scan = nd.read(path, series=0)
    assert (scan.axes, scan.spacing, scan.frame_time) == ("TCYX", pytest.approx((3e-4, 2e-4)), 0.5)
    assert np.array_equal(scan.data, VALUES[0])
    with pytest.warns(UserWarning, match="stopped early: the 2 whole steps of its 3"):
        assert np.array_equal(nd.read(path, series=1).data, VALUES[1, :2])


def test_a_colour_cameras_nd2_comes_as_red_green_and_blue(tmp_path, monkeypatch):
    colours = np.moveaxis(VALUES[0, :, 0], 0, -1)

    class Camera(Nd2):
        def __init__(self, path):
            super().__init__(path)
            self.sizes = {"Y": 10, "X": 12, "S": 3}

        def read_frame(self, index):
            return colours[..., ::-1]

    monkeypatch.setattr("nd2.ND2File", Camera)
    (path := tmp_path / "a.nd2").write_text("stand-in")
    assert np.array_equal(nd.read(path).data, colours)


@pytest.mark.parametrize(
    ("make", "instrument"), [(czi, "fluorescence"), (lif, "fluorescence"), (vol, "oct"), (mat, None)]
)
def test_a_makers_format_says_what_instrument_it_is_from(make, instrument, tmp_path):
    assert nd.read(make(tmp_path / f"a.{make.__name__}"), series=0)._declared.instrument == instrument


def test_a_czi_without_its_directory_is_refused(tmp_path):
    path = czi(tmp_path / "aborted.czi")
    path.write_bytes(path.read_bytes().replace(b"ZISRAWDIRECTORY", b"DELETED".ljust(15, b"\0")))
    with warnings.catch_warnings(action="default"), pytest.raises(ValueError, match="cannot be read"):
        nd.io.read(path)
