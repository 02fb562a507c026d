"""The despeckling methods, and `METHODS`, the registry that holds them by name.

Importing a module registers the methods that it declares. The command, the manual and error messages list
the methods in the order of the imports below, in which each paper's baselines follow its own method.
"""

# isort: off
from . import auto, wiener  # noqa: F401
from .papers import mcsd  # noqa: F401
from . import rof  # noqa: F401
from .papers import krissian, adaptive_tv, inverse_scale_space, linear_tv  # noqa: F401
from .papers import weberized_tv, nonconvex_tgv, i_divergence  # noqa: F401
from . import classic, srad, obnlm, median  # noqa: F401

# isort: on
from .declaration import METHODS, Method, find_method
from .parameter import Parameter
from .problem import Outcome, Problem

__all__ = ["METHODS", "Method", "Outcome", "Parameter", "Problem", "find_method"]
