"""The models of speckle and shot noise, with their transforms, their synthesis and their measurement."""

from .model import MODELS, Noise, Texture
from .synthesis import add_noise, add_noise_in_colour

__all__ = ["MODELS", "Noise", "Texture", "add_noise", "add_noise_in_colour"]
