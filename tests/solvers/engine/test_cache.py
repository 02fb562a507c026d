"""The machine code on disk is used only while it is intact and up to date."""

import runpy
import sys
from types import ModuleType

import numba
import numpy as np
import pytest

from napari_despeckle.solvers.engine import compiler

FACTOR_MODULE = """
from typing import NamedTuple

from napari_despeckle.solvers.engine.compiler import compiled

@compiled
class Factor(NamedTuple):
    unused: int

    def test_factor(self):
        return {factor}
"""


def double_in_place(values):
    """Stand for a kernel."""
    for index in range(len(values)):
        values[index] *= 2


@pytest.mark.parametrize("suffix", ["nbc", "nbi"], ids=["data", "index"])
def test_damaged_machine_code_is_compiled_and_saved_again(suffix, tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def comes_from_the_cache():
        """Compile and run the kernel, and say whether its machine code was loaded from disk."""
        values = np.ones(3)
        machine_code = compiler._compile(double_in_place, (numba.typeof(values),))
        machine_code.entry_point(values)
        assert values.tolist() == [2, 2, 2]
        return bool(machine_code.dispatcher.stats.cache_hits)

    assert not comes_from_the_cache()
    (path,) = tmp_path.rglob(f"*.{suffix}")
    content = path.read_bytes()
    path.write_bytes(content[:100] + bytes(400) + content[500:])
    assert not comes_from_the_cache()
    assert comes_from_the_cache()


def test_a_kernel_gets_another_cache_file_when_a_class_from_another_folder_changes(tmp_path, monkeypatch):
    path = tmp_path / "factor.py"
    module = ModuleType("factor")
    module.__file__ = str(path)
    monkeypatch.setitem(sys.modules, "factor", module)

    def fingerprint(factor):
        """Return the fingerprint of a kernel whose argument holds a class with this factor in its source."""
        path.write_text(FACTOR_MODULE.format(factor=factor))
        compiler._hash_sources.cache_clear()
        instance = runpy.run_path(str(path), run_name="factor")["Factor"](0)
        return compiler._fingerprint(double_in_place, (numba.typeof((1.0, instance)),))

    assert fingerprint(2) == fingerprint(2)
    assert fingerprint(2) != fingerprint(3)
