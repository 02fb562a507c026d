import pickle

import av
import numpy as np
import pytest

import napari_despeckle as nd

FRAMES = 50


def numbered(index, shape=(48, 64)):
    frame = np.full((*shape, 3), 20 + 4 * index, np.uint8)
    frame[:8, index : index + 8] = 255
    return frame


@pytest.mark.parametrize(
    ("name", "codec"),
    [
        ("a.mp4", "libx264"),
        ("ü b.MOV", "mpeg4"),
        ("a.avi", "mpeg4"),
        ("a.avi", "mjpeg"),
        ("a.mpeg", "mpeg2video"),
        ("a.mkv", "libx264"),
        ("a.gif", "gif"),
    ],
)
def test_any_frame_in_any_order_is_the_frame_that_playing_gives(name, codec, tmp_path, monkeypatch):
    monkeypatch.setattr("napari_despeckle.io.video.reading._REMEMBERED_BYTES", 0)
    with av.open(tmp_path / name, "w") as container:
        stream = container.add_stream(
            codec, 25, {"g": "9"} | ({} if codec in ("mjpeg", "gif") else {"bf": "2"})
        )
        context = stream.codec_context
        context.height, context.width = 48, 64
        context.pix_fmt = {"gif": "rgb8", "mjpeg": "yuvj420p"}.get(codec, "yuv420p")
        for index in range(FRAMES):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(numbered(index), format="rgb24")))
        container.mux(stream.encode())
    with av.open(tmp_path / name) as container:
        played = np.array([frame.to_ndarray(format="rgb24") for frame in container.decode(video=0)])
    scan = nd.read(tmp_path / name)
    assert scan.data.shape == played.shape == (FRAMES, 48, 64, 3)
    assert scan.frame_time == pytest.approx(0.04, rel=0.03)
    for index in np.random.default_rng(0).permutation(FRAMES):
        assert np.array_equal(scan.data[index], played[index])
    assert np.array_equal(pickle.loads(pickle.dumps(scan.data)), played)


@pytest.mark.parametrize("shape", [(48, 64), (47, 63)])
def test_written_video_keeps_size_rate_and_nearly_its_values(shape, tmp_path):
    loop = np.array([numbered(index, shape) for index in range(10)])
    nd.write(tmp_path / "a.mp4", nd.Scan(loop, axes="TYXS", frame_time=1001 / 30000), recipe=nd.Recipe("lee"))
    with av.open(tmp_path / "a.mp4") as container:
        assert float(container.streams.video[0].average_rate) == pytest.approx(29.97, abs=0.001)
    assert np.abs(np.asarray(nd.read(tmp_path / "a.mp4").data, float) - loop).mean() < 2
    assert nd.load_recipe(tmp_path / "a.mp4").method == "lee"


def test_a_tag_in_an_old_code_page_does_no_harm(tmp_path):
    nd.write(tmp_path / "a.mp4", np.array([numbered(0)] * 2))
    (tmp_path / "a.mp4").write_bytes((tmp_path / "a.mp4").read_bytes().replace(b"Lavf", b"L\xe4vf"))
    assert nd.read(tmp_path / "a.mp4").data.shape == (2, 48, 64, 3)
