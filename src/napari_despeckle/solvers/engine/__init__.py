"""How a kernel is written and run."""

import numba

#: The engine builds on numba's private modules, which change without notice. As in pyproject.toml.
_OLDEST, _UNTRIED = "0.61", "0.69"


def _release(version: str) -> list[int]:
    return [int(part) for part in version.split(".")[:2]]


if not _release(_OLDEST) <= _release(numba.__version__) < _release(_UNTRIED):
    raise ImportError(
        f"napari-despeckle cannot work with numba {numba.__version__}: "
        f'upgrade napari-despeckle, or pip install "numba>={_OLDEST},<{_UNTRIED}"'
    )
