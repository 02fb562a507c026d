"""The first step of every run. It finds what the data are: scan area, instrument, noise and faults."""

from .analysis import Analysis, AnalysisCache, AnalysisRequest, analyse
from .faults import RepairRequest
from .measuring import Measurement, NoiseRequest, Part

__all__ = [
    "Analysis",
    "AnalysisCache",
    "AnalysisRequest",
    "Measurement",
    "NoiseRequest",
    "Part",
    "RepairRequest",
    "analyse",
]
