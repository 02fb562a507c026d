"""The engine refuses a numba with which it cannot work, and says what to do."""

import runpy
import tomllib
from pathlib import Path

import numba
import pytest

from napari_despeckle.solvers import engine
from napari_despeckle.solvers.engine.compiler import kernel


@pytest.mark.parametrize("version", ["0.60.0", "0.69.0rc1", "1.0.0"])
def test_another_numba_is_refused_with_the_projects_own_bounds(version, monkeypatch):
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text("utf-8"))["project"]
    (bounds,) = (name for name in project["dependencies"] if name.startswith("numba>"))
    monkeypatch.setattr(numba, "__version__", version)
    with pytest.raises(ImportError, match=f'pip install "{bounds}"'):
        runpy.run_path(engine.__file__)


def test_a_disabled_compiler_is_named(monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    with pytest.raises(ValueError, match="unset the variable NUMBA_DISABLE_JIT"):
        kernel(lambda: None)()
