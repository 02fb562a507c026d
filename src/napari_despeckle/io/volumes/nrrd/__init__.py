"""This package reads and writes NRRD, with help from pynrrd.

An NRRD header lists its axes from the fastest to the slowest, which is the reverse of numpy's order.
"""

from .reading import contents, read
from .writing import write

__all__ = ["contents", "read", "write"]
