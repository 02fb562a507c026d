"""The stages from which the methods Wiener and Non-local are built, and their constants."""

from .stages import Refinement
from .tuning import TUNING

__all__ = ["TUNING", "Refinement"]
