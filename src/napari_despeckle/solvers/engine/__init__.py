"""The machinery with which kernels are written and run.

Each of these modules builds on the ones before it:

- `compiler` turns functions and named tuples into machine code, which `cache` keeps on disk.
- `lanes` lets a kernel treat sixteen pixels as one number, and `exponentials` adds exp and log for them.
- `grid` lays a picture out in memory, and takes finite differences that respect its mask.
- `runner` spreads work over threads, and `blas` keeps numpy's own threads out of their way.
- `sweep` applies the steps of an iteration to every pixel of a grid.
"""

import numba

#: The oldest release of numba that works, as in pyproject.toml.
_OLDEST_NUMBA = "0.61"
#: The first release of numba that has not been tried, as in pyproject.toml. There is an upper bound because
#: the engine builds on numba's private modules, which change without notice.
_FIRST_UNTRIED_NUMBA = "0.69"


def _major_and_minor(version: str) -> list[int]:
    """Return the first two numbers of a version such as "0.61.2"."""
    return [int(number) for number in version.split(".")[:2]]


_installed = _major_and_minor(numba.__version__)
if not _major_and_minor(_OLDEST_NUMBA) <= _installed < _major_and_minor(_FIRST_UNTRIED_NUMBA):
    raise ImportError(
        f"napari-despeckle cannot work with numba {numba.__version__}: "
        f'upgrade napari-despeckle, or pip install "numba>={_OLDEST_NUMBA},<{_FIRST_UNTRIED_NUMBA}"'
    )
