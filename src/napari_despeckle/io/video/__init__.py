"""This package reads and writes video through PyAV, which wraps FFmpeg."""

try:
    import av  # noqa: F401
except ImportError as error:
    raise ValueError(
        f"video needs PyAV ({error}): pip install av, or on macOS 13, conda install -c conda-forge av"
    ) from None

from .reading import contents, read
from .writing import extra_dtypes, write, writing_warnings

__all__ = ["contents", "extra_dtypes", "read", "write", "writing_warnings"]
