"""ScanImage, Micro-Manager and OME-TIFF sets, laid out as those programs' manuals describe."""

import json
import shutil
import struct

import numpy as np
import pytest
import tifffile

import napari_despeckle as nd
from napari_despeckle.workflows.inputs import find_sources

#: Each plane is known by its values.
PLANES = np.random.default_rng(0).integers(0, 4096, (48, 10, 12)).astype("<u2")
SETTINGS = {
    "hChannels.channelSave": "[1;3]",
    "hRoiManager.scanFramePeriod": 0.05,
    "hRoiManager.imagingFovUm": "[-12 -15;12 -15;12 15;-12 15]",
    "hStackManager.enable": "false",
    "hStackManager.numSlices": 3,
    "hStackManager.zs": "[10 6 2]",
    "hStackManager.framesPerSlice": 1,
}
FAST = {
    "hStackManager.enable": "true",
    "hStackManager.stackMode": "'fast'",
    "hStackManager.numVolumes": 6,
    "hStackManager.numFramesPerVolume": 3,
    "hStackManager.numFramesPerVolumeWithFlyback": 4,
}
SLOW = {
    "hStackManager.enable": "true",
    "hStackManager.stackMode": "'slow'",
    "hStackManager.framesPerSlice": 8,
}


def scanimage(path, settings, planes=PLANES, first=1):
    text = "\n".join(f"SI.{name} = {value}" for name, value in (SETTINGS | settings).items())
    with tifffile.TiffWriter(path, bigtiff=True) as file:
        for number, plane in enumerate(planes):
            frame = first + number // 2
            notes = f"frameNumbers = {frame}\nframeTimestamps_sec = {frame / 4}"
            file.write(plane, software=text, description=notes, metadata=None)
    return path


@pytest.mark.parametrize(
    ("settings", "axes", "expected", "frame_time"),
    [
        ({"hStackManager.framesPerSlice": "Inf"}, "TCYX", PLANES.reshape(24, 2, 10, 12), 0.05),
        ({"hChannels.channelSave": 2, "hScan2D.logAverageFactor": 4}, "TYX", PLANES, 0.2),
        (FAST, "TZCYX", PLANES.reshape(6, 4, 2, 10, 12)[:, :3], 0.2),
        (FAST | {"hRoiManager.scanVolumeRate": 4}, "TZCYX", PLANES.reshape(6, 4, 2, 10, 12)[:, :3], 0.25),
        (SLOW, "ZTCYX", PLANES.reshape(3, 8, 2, 10, 12), 0.05),
        (SLOW | {"hScan2D.logAverageFactor": 8}, "TZCYX", PLANES.reshape(8, 3, 2, 10, 12), 0.75),
        (SLOW | {"hStackManager.framesPerSlice": 4}, "TZQCYX", PLANES.reshape(2, 3, 4, 2, 10, 12), 3),
    ],
)
def test_scanimages_frames_are_sorted_and_calibrated(settings, axes, expected, frame_time, tmp_path):
    scan = nd.read(scanimage(tmp_path / "a.tif", settings))
    assert (scan.axes, scan.frame_time) == (axes, pytest.approx(frame_time))
    assert scan.spacing == pytest.approx((0.004, 0.003, 0.002)["Z" not in axes :])
    assert np.array_equal(scan.data, expected)
    assert scan._declared.instrument == "fluorescence"


def test_a_stopped_scanimage_run_gives_its_whole_volumes(tmp_path):
    with pytest.warns(UserWarning, match="stopped early|3 planes of an unfinished step") as heard:
        scan = nd.read(scanimage(tmp_path / "a.tif", FAST, PLANES[:19]))
    assert len(heard) == 2
    assert np.array_equal(scan.data, PLANES.reshape(6, 4, 2, 10, 12)[:2, :3])


def test_a_scanimage_file_that_ends_within_a_frame_gives_those_before(tmp_path):
    path = scanimage(tmp_path / "a.tif", {"hChannels.channelSave": 1})
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.warns(UserWarning, match="holds 47 frames"):
        assert np.array_equal(nd.read(path).data, PLANES[:47])


def test_a_later_scanimage_file_starts_at_its_first_whole_volume(tmp_path):
    path = scanimage(tmp_path / "a.tif", FAST | {"hScan2D.logFramesPerFile": 10}, PLANES[20:40], first=11)
    with pytest.warns(UserWarning, match="2 planes of an unfinished step"):
        assert np.array_equal(nd.read(path).data, PLANES.reshape(6, 4, 2, 10, 12)[3:5, :3])


def stack_file(path, entries):
    """Each entry is a channel, a slice, a frame and a position."""
    summary = {"MicroManagerVersion": "2.0.3", "Channels": 2, "Slices": 3, "Frames": 4, "Positions": 2}
    summary |= {
        "SlicesFirst": True,
        "z-step_um": -2,
        "ChNames": ["DAPI", "GFP"],
        "ChColors": [-16776961, 65280],
    }
    text = json.dumps(summary).encode().ljust(400)
    start, pages, index = 40 + len(text), b"", b""
    for number, (c, z, t, p) in enumerate(entries):
        at, notes = start + len(pages), json.dumps({"PixelSizeUm": 0.5, "ElapsedTime-ms": 70 + 250 * t})
        tags = [(256, 4, 1, 12), (257, 4, 1, 10), (258, 3, 1, 16), (259, 3, 1, 1), (262, 3, 1, 1)]
        tags += [(273, 4, 1, at + 114), (278, 4, 1, 10), (279, 4, 1, 240), (51123, 2, 64, at + 354)]
        following = (at + 418) * (number + 1 < len(entries))
        pages += struct.pack("<H", 9) + b"".join(struct.pack("<HHII", *tag) for tag in tags)
        pages += struct.pack("<I", following) + POSITIONS[p, t, z, c].tobytes() + notes.encode().ljust(64)
        index += struct.pack("<5I", c, z, t, p, at)
    header = struct.pack(
        "<2sH9I", b"II", 42, start, 54773648, start + len(pages), 0, 0, 0, 0, 2355492, len(text)
    )
    path.write_bytes(
        header + text + pages + struct.pack("<II", 3453623, len(entries) + 1) + index + bytes(20)
    )
    return path


POSITIONS = PLANES.reshape(2, 4, 3, 2, 10, 12)
TAKEN = [(c, z, t, p) for t, p, c, z in np.ndindex(4, 2, 2, 3)]


def micro_manager(folder, taken, apart=True):
    names = [f"run [1]_MMStack_Pos{entry[3] * apart}.ome.tif" for entry in taken]
    return [
        stack_file(folder / name, [entry for entry, its in zip(taken, names, strict=True) if its == name])
        for name in dict.fromkeys(names)
    ]


@pytest.mark.parametrize("apart", [True, False])
def test_micro_managers_positions_are_series_by_any_of_its_files(apart, tmp_path):
    for path in [*micro_manager(tmp_path, TAKEN, apart), *[tmp_path] * apart]:
        for series, expected in enumerate(POSITIONS):
            scan = nd.read(path, series=series)
            assert (scan.axes, scan.spacing, scan.frame_time) == ("TZCYX", (0.002, 0.0005, 0.0005), 0.25)
            assert np.array_equal(scan.data, expected)
    assert scan._details.channels == (("DAPI", "#0000ff"), ("GFP", "#00ff00"))
    assert scan._declared.instrument == "fluorescence"
    assert [source.series for source in find_sources([tmp_path])[0]] == [0, 1]


def test_a_stopped_micro_manager_run_gives_each_positions_whole_frames(tmp_path):
    path, _ = micro_manager(tmp_path, TAKEN[:32])
    for series, (frames, words) in enumerate([(3, "18 are there.$"), (2, "The 2 of an unfinished step")]):
        with pytest.warns(UserWarning, match=f"stopped early.*{words}"):
            assert np.array_equal(nd.read(path, series=series).data, POSITIONS[series, :frames])


def test_a_channel_that_skips_frames_loses_none_of_the_others(tmp_path):
    path, _ = micro_manager(tmp_path, [entry for entry in TAKEN if not (entry[0] and entry[2] % 2)])
    expected = POSITIONS[0].copy()
    expected[1::2, :, 1] = 0
    with pytest.warns(UserWarning, match="6 of its planes were never taken"):
        assert np.array_equal(nd.read(path, series=0).data, expected)


def ome_set(folder, kind, images=1, depth=4):
    """A file for each plane. `kind` says which files have the XML."""
    names = np.array([f"plane {n:02}.ome.tif" for n in range(images * depth)]).reshape(images, depth)
    sizes = f'SizeX="12" SizeY="10" SizeZ="{depth}" SizeC="1" SizeT="1" PhysicalSizeX="2" PhysicalSizeY="3"'
    body = ""
    for image, files in enumerate(names):
        data = "".join(
            f'<TiffData FirstZ="{z}" IFD="0"><UUID FileName="{name}">urn:{name}</UUID></TiffData>'
            for z, name in enumerate(files)
        )
        body += f'<Image ID="Image:{image}"><Pixels DimensionOrder="XYZCT" Type="uint16" {sizes} '
        body += f'PhysicalSizeZ="{5 + image}">{data}</Pixels></Image>'

    def xml(name, content):
        schema = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
        return f'<OME xmlns="{schema}" UUID="urn:{name}">{content}</OME>'

    master = "set.companion.ome" if kind == "companion" else names[-1, -1]
    if kind == "companion":
        (folder / master).write_text(xml(master, body), encoding="utf-16")
    for name, plane in zip(names.flat, PLANES, strict=False):
        content = body if kind == "each" or name == master else f'<BinaryOnly MetadataFile="{master}"/>'
        bare = kind == "master alone" and name != master
        tifffile.imwrite(
            folder / name, plane, description=None if bare else xml(name, content), metadata=None
        )
    return sorted(folder.iterdir())


@pytest.mark.parametrize("kind", ["companion", "master", "each", "master alone"])
def test_an_ome_set_opens_whole_by_any_file_or_by_its_folder(kind, tmp_path):
    files = ome_set(tmp_path, kind)
    (tmp_path / "References").mkdir()
    shutil.copy(files[0], tmp_path / "References")
    (tmp_path / "settings.xml").write_text("<PVScan/>")
    for path in (tmp_path, *files[-1 if kind == "master alone" else 0 :]):
        scan = nd.read(path)
        assert (scan.axes, scan.spacing) == ("ZYX", (0.005, 0.003, 0.002))
        assert np.array_equal(scan.data, PLANES[:4])
    for stacks in (False, True):
        (source,), passed_over = find_sources(files, stacks=stacks)
        assert (sorted(source.paths + source.companions), passed_over) == (files, {})


@pytest.mark.parametrize("depth", [1, 2])
def test_each_image_of_a_set_has_its_own_files_and_steps(depth, tmp_path):
    path = ome_set(tmp_path, "each", images=3, depth=depth)[1]
    for series in range(3):
        scan = nd.read(path, series=series)
        assert np.array_equal(scan.data, PLANES[series * depth : (series + 1) * depth].squeeze())
        assert scan.spacing[0] == ((5 + series) / 1000 if depth > 1 else 0.003)


@pytest.mark.parametrize(("images", "depth"), [(1, 24), (24, 1)])
def test_a_batch_opens_each_file_of_a_set_a_few_times(images, depth, tmp_path, monkeypatch):
    ome_set(tmp_path, "each", images, depth)
    opened, start = [], tifffile.TiffFile.__init__
    monkeypatch.setattr(tifffile.TiffFile, "__init__", lambda *a, **k: opened.append(a[1]) or start(*a, **k))
    planes = [source.read()._pixels[:] for source in find_sources([tmp_path])[0]]
    assert np.array_equal(np.reshape(planes, (24, 10, 12)), PLANES[:24])
    assert len(opened) < 5 * 24


@pytest.mark.parametrize("lost", [1, -1])
def test_a_set_that_lacks_a_file_is_refused_with_its_name(lost, tmp_path):
    files = ome_set(tmp_path, "companion")
    files[lost].unlink()
    with pytest.raises(ValueError, match=f"{files[0].name}.*{files[lost].name}.*keep all files"):
        nd.read(files[0])


def test_a_damaged_companion_is_named(tmp_path):
    first, *_, companion = ome_set(tmp_path, "companion")
    companion.write_bytes(companion.read_bytes()[:200])
    with pytest.raises(ValueError, match=r"set.companion.ome cannot be read"):
        nd.read(first)


def test_a_renamed_copy_of_a_lone_ome_tiff_gives_its_own_pixels(tmp_path):
    (original,) = ome_set(tmp_path, "each", depth=1)
    (copy := tmp_path / "copy.ome.tif").write_bytes(
        original.read_bytes().replace(PLANES[0].tobytes(), PLANES[1].tobytes())
    )
    assert np.array_equal(nd.read(copy).data, PLANES[1])


def bruker_without_master(folder, description):
    """Write the second to the fourth plane of a run, and return the name that the first would have."""
    master = "run-001_Cycle00001_Ch2_000001.ome.tif"
    for number in (2, 3, 4):
        path = folder / f"run-001_Cycle00001_Ch2_{number:06}.ome.tif"
        tifffile.imwrite(
            path, PLANES[number], description=description.format(master), ome=False, metadata=None
        )
    return master


def test_a_bruker_folder_names_the_missing_master_that_its_files_point_to(tmp_path):
    master = bruker_without_master(tmp_path, '<OME><BinaryOnly MetadataFile="{}"/></OME>')
    with pytest.raises(ValueError, match=f"{master}, which is missing"):
        nd.read(tmp_path)


def test_a_bruker_folder_of_bare_files_names_its_missing_first_file(tmp_path):
    master = bruker_without_master(tmp_path, "")
    with pytest.warns(UserWarning, match=f"{master}, is missing"):
        assert np.array_equal(nd.read(tmp_path).data, PLANES[2:5])
    tifffile.imwrite(tmp_path / master, PLANES[1], ome=False, metadata=None)
    assert np.array_equal(nd.read(tmp_path).data, PLANES[1:5])


def fast_stack(path, slices, per_slice, flyback, averaged, volumes=4):
    """Scan frames whose value tells their slice, or is zero in the flyback, and store their averages."""
    volume = [*np.repeat(100 * np.arange(1, slices + 1), per_slice), *[0] * flyback]
    stored = np.reshape(volume * volumes, (-1, averaged)).mean(axis=1)
    settings = FAST | {
        "hChannels.channelSave": 1,
        "hScan2D.logAverageFactor": averaged,
        "hStackManager.numSlices": slices,
        "hStackManager.numVolumes": volumes,
        "hStackManager.framesPerSlice": per_slice,
        "hStackManager.numFramesPerVolume": slices * per_slice,
        "hStackManager.numFramesPerVolumeWithFlyback": len(volume),
    }
    return scanimage(path, settings, [np.full((10, 12), value, "i2") for value in stored], first=averaged)


@pytest.mark.parametrize(
    ("slices", "per_slice", "flyback", "averaged", "axes"),
    [
        (3, 2, 2, 2, "TZYX"),
        (2, 6, 3, 3, "TZQYX"),
        (3, 4, 8, 4, "TZYX"),
        (1, 1, 2, 1, "TYX"),
        (1, 2, 2, 2, "TYX"),
    ],
)
def test_the_flyback_is_counted_before_the_averaging(slices, per_slice, flyback, averaged, axes, tmp_path):
    scan = nd.read(fast_stack(tmp_path / "a.tif", slices, per_slice, flyback, averaged))
    assert (scan.axes, scan.frame_time) == (axes, pytest.approx(0.05 * (slices * per_slice + flyback)))
    by_slice = scan.data.reshape(4, slices, -1)
    assert (by_slice == 100 * np.arange(1, slices + 1)[:, None]).all()


@pytest.mark.parametrize(("slices", "per_slice", "flyback"), [(3, 2, 1), (2, 3, 2), (4, 1, 0), (1, 1, 1)])
def test_averages_that_mix_depths_are_refused(slices, per_slice, flyback, tmp_path):
    with pytest.raises(ValueError, match="mix different depths"):
        nd.read(fast_stack(tmp_path / "a.tif", slices, per_slice, flyback, averaged=2))


def old_scanimage(path, prefix, settings):
    """Write a classic TIFF with the settings in each page's description, as before 2016."""
    line_end = "\r" if prefix == "state.acq." else "\n"
    text = line_end.join(f"{prefix}{name}={value}" for name, value in settings.items())
    with tifffile.TiffWriter(path) as file:
        for plane in PLANES:
            file.write(plane, description=text, metadata=None)
    return path


VERSION_3 = {
    "frameRate": 4,
    "numberOfChannelsSave": 2,
    "savingChannel1": 1,
    "savingChannel3": 1,
    "zStepSize": 2,
}
VERSION_4 = {"scanFramePeriod": 0.25, "channelsSave": "[1;3]", "stackZStepSize": 2}
FAST_4 = {"fastZEnable": 1, "stackNumSlices": 3, "fastZNumDiscardFrames": 1, "acqNumFrames": 50}
BY_CHANNEL = PLANES.reshape(24, 2, 10, 12)


@pytest.mark.parametrize(
    ("prefix", "settings", "axes", "frames", "frame_time"),
    [
        ("state.acq.", {"numberOfFrames": 24}, "TCYX", np.arange(24), 0.25),
        ("state.acq.", {"numberOfFrames": 48, "numAvgFramesSave": 2}, "TCYX", np.arange(24), 0.5),
        (
            "state.acq.",
            {"numberOfFrames": 4, "numberOfZSlices": 6},
            "ZTCYX",
            np.arange(24).reshape(6, 4),
            0.25,
        ),
        (
            "state.acq.",
            {"numberOfFrames": 4, "numberOfZSlices": 24, "averaging": 1},
            "ZCYX",
            np.arange(24),
            None,
        ),
        ("scanimage.SI4.", {"acqNumFrames": 24}, "TCYX", np.arange(24), 0.25),
        ("scanimage.SI4.", FAST_4, "TZCYX", np.arange(24).reshape(6, 4)[:, :3], 1),
        (
            "scanimage.SI5.",
            FAST_4 | {"fastZDiscardFlybackFrames": "false"},
            "TZCYX",
            np.arange(24).reshape(8, 3),
            0.75,
        ),
    ],
)
def test_early_versions_of_scanimage_are_sorted_too(prefix, settings, axes, frames, frame_time, tmp_path):
    common = VERSION_3 if prefix == "state.acq." else VERSION_4
    scan = nd.read(old_scanimage(tmp_path / "a.tif", prefix, common | settings))
    assert (scan.axes, scan.frame_time, scan._declared.instrument) == (axes, frame_time, "fluorescence")
    assert [channel.name for channel in scan._details.channels] == ["Channel 1", "Channel 3"]
    assert np.array_equal(scan.data, BY_CHANNEL[frames])


def test_scanimage_with_unknown_settings_gives_every_page_and_a_warning(tmp_path):
    path = old_scanimage(tmp_path / "a.tif", "scanimage.SI9.", {"saved": 2})
    with pytest.warns(UserWarning, match="not sorted by channel"):
        assert np.array_equal(nd.read(path).data, PLANES)


def ndtiff(folder, depths=(5.0, 3.5, 2.0)):
    """Write an NDTiff run of four time points and two channels, with two time points in each file."""
    summary = json.dumps({"PixelSize_um": 0.5}).encode().ljust(40)
    index = b""
    for part, name in enumerate(["run_NDTiffStack.tif", "run_NDTiffStack_1.tif"]):
        content = struct.pack("<2sH6I", b"II", 42, 68, 483729, 3, 0, 2355492, len(summary)) + summary
        for number, (t, z, c) in enumerate(np.ndindex(2, 3, 2)):
            time = 2 * part + t
            notes = {"ZPosition_um_Intended": depths[z], "ElapsedTime-ms": 40 + 700 * time + 9 * z}
            start = len(content)
            tags = [(256, 4, 1, 12), (257, 4, 1, 10), (258, 3, 1, 16), (259, 3, 1, 1), (262, 3, 1, 1)]
            tags += [(273, 4, 1, start + 114), (278, 4, 1, 10), (279, 4, 1, 240), (51123, 2, 64, start + 354)]
            content += struct.pack("<H", 9) + b"".join(struct.pack("<HHII", *tag) for tag in tags)
            content += struct.pack("<I", start + 418 if number < 11 else 0)
            content += POSITIONS[0, time, z, c].tobytes() + json.dumps(notes).encode().ljust(64)
            for text in (json.dumps({"time": time, "z": z - 1, "channel": ["GFP", "DAPI"][c]}), name):
                index += struct.pack("<I", len(text)) + text.encode()
            index += struct.pack("<8I", start + 114, 12, 10, 1, 0, start + 354, 64, 0)
        (folder / name).write_bytes(content)
    (folder / "NDTiff.index").write_bytes(index)
    return sorted(folder.glob("*.tif"))


def test_an_ndtiff_run_is_one_calibrated_scan(tmp_path):
    for path in (*ndtiff(tmp_path), tmp_path):
        scan = nd.read(path)
        assert (scan.axes, scan.spacing) == ("TZCYX", (0.0015, 0.0005, 0.0005))
        assert scan.frame_time == pytest.approx(0.7)
        assert [channel.name for channel in scan._details.channels] == ["GFP", "DAPI"]
        assert np.array_equal(scan.data, POSITIONS[0])
    sources, passed_over = find_sources([tmp_path])
    assert (len(sources), passed_over) == (1, {})


def test_uneven_slices_of_an_ndtiff_have_no_distance(tmp_path):
    assert nd.read(ndtiff(tmp_path, depths=(0, 1, 5))[0]).spacing == (0.0005, 0.0005)


def test_an_ndtiff_names_the_file_that_it_lacks(tmp_path):
    first, second = ndtiff(tmp_path)
    with pytest.raises(ValueError, match="does not list its planes"):
        nd.read(shutil.copy(first, tmp_path / "other.tif"))
    second.unlink()
    with pytest.raises(ValueError, match=f"{second.name} is missing"):
        nd.read(first)
    (tmp_path / "NDTiff.index").unlink()
    with pytest.warns(UserWarning, match="NDTiff.index is missing"):
        scan = nd.read(first)
    assert (scan.data.shape, scan.spacing) == ((12, 10, 12), (0.0005, 0.0005))
