"""The first step of every run. It finds what the data are: the scan area, the instrument and the noise."""

from .analysis import Analysis, AnalysisCache, AnalysisRequest, analyse
from .measuring import Measurement, NoiseRequest, Part

__all__ = ["Analysis", "AnalysisCache", "AnalysisRequest", "Measurement", "NoiseRequest", "Part", "analyse"]
