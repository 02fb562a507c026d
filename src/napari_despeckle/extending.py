"""The names that a program needs to add a method of its own. The manual's "Extending" uses them."""

from .methods.declaration import Options, method, option
from .methods.domains import as_additive
from .methods.problem import Problem
from .solvers.coarse import extend

__all__ = ["Options", "Problem", "as_additive", "extend", "method", "option"]
