"""What one thread does about warnings never reaches another."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from pydicom import examples

from napari_despeckle import io
from napari_despeckle._warning_filters import filter_in_this_thread
from napari_despeckle.io.dicom import reading

PACKAGE = Path(io.__file__).parents[1]


def test_only_the_named_warnings_are_filtered_and_only_within_the_block():
    with pytest.warns(Warning, match="kept") as shown:  # noqa: PT031 (The order of the warnings matters.)
        with filter_in_this_thread("ignore", "noisy", UserWarning):
            warnings.warn("noisy library", UserWarning, stacklevel=1)
            warnings.warn("kept for its words", UserWarning, stacklevel=1)
            warnings.warn("noisy, but kept for its class", RuntimeWarning, stacklevel=1)
        warnings.warn("noisy, but kept since it is late", UserWarning, stacklevel=1)
    assert len(shown) == 3


def test_a_warning_is_an_error_only_on_the_thread_that_asks():
    with pytest.warns(UserWarning, match="there"), filter_in_this_thread("error"):  # noqa: PT031
        with ThreadPoolExecutor(1) as pool:
            pool.submit(warnings.warn, "there").result()
        with pytest.raises(UserWarning, match="here"):
            warnings.warn("here", stacklevel=1)


def test_a_copy_of_the_filters_does_not_keep_one_alive():
    with pytest.warns(UserWarning, match="later"):  # noqa: PT031
        with filter_in_this_thread("ignore"):
            copied = list(warnings.filters)
        warnings.filters[:] = copied
        warnings.warn("later", stacklevel=1)


def test_a_warning_is_shown_while_another_thread_reads_dicom(monkeypatch):
    is_reading = threading.Event()
    has_warned = threading.Event()
    read_header = reading.read_header

    def read_slowly(path):
        is_reading.set()
        has_warned.wait(30)
        return read_header(path)

    monkeypatch.setattr(reading, "read_header", read_slowly)
    with pytest.warns(UserWarning, match="in doubt"), ThreadPoolExecutor(1) as pool:  # noqa: PT031
        filters_before = list(warnings.filters)
        scan = pool.submit(io.read, examples.get_path("ct"))
        assert is_reading.wait(30)
        warnings.warn("This result is in doubt.", stacklevel=1)
        has_warned.set()
        assert scan.result().data.shape == (128, 128)
        assert warnings.filters == filters_before


def test_only_the_command_swaps_the_filters_of_its_whole_process():
    sources = PACKAGE.rglob("*.py")
    swapping = [path.name for path in sources if "catch_warnings(" in path.read_text("utf-8")]
    assert swapping == ["console.py"]
