"""Verdicts on results are stored beside them."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from napari_despeckle.workflows.verdicts import Verdict, read_verdict, read_verdicts, set_verdict


def test_a_verdict_is_set_changed_and_removed_without_touching_the_others(tmp_path):
    assert read_verdict(tmp_path / "a.tif") is None
    set_verdict(tmp_path / "a.tif", Verdict(accepted=True))
    set_verdict(tmp_path / "ü.tif", Verdict(accepted=True))
    set_verdict(tmp_path / "ü.tif", Verdict(accepted=False, reason="The probe moved."))
    assert read_verdicts(tmp_path) == {"a.tif": (True, ""), "ü.tif": (False, "The probe moved.")}
    set_verdict(tmp_path / "a.tif", None)
    (stored,) = tmp_path.iterdir()
    assert stored.name == "verdicts.json"
    assert json.loads(stored.read_text("utf-8")) == {
        "format_version": 1,
        "verdicts": {"ü.tif": {"accepted": False, "reason": "The probe moved."}},
    }


def test_threads_lose_no_verdict(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda number: set_verdict(tmp_path / f"{number}.tif", Verdict(False)), range(12)))
    assert len(read_verdicts(tmp_path)) == 12


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('{"format_version": 1, "verd', "damaged"),
        ("[]", "damaged"),
        ('{"format_version": 1, "verdicts": {"a.tif": {"accepted": "no"}}}', "damaged"),
        ('{"format_version": 2}', "upgrade"),
    ],
)
def test_a_file_that_cannot_be_read_is_named_and_kept(tmp_path, text, words):
    (tmp_path / "verdicts.json").write_text(text)
    with pytest.raises(ValueError, match=words):
        set_verdict(tmp_path / "a.tif", Verdict(accepted=True))
    assert (tmp_path / "verdicts.json").read_text() == text
