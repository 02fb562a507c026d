"""Video through PyAV."""

from .reading import contents, read
from .writing import also_holds, write

__all__ = ["also_holds", "contents", "read", "write"]
