"""What a program needs to add a method of its own. The manual's page on the architecture has an example."""

from .methods.declaration import Options, method, option
from .methods.domains import as_additive
from .solvers.coarse import extend

__all__ = ["Options", "as_additive", "extend", "method", "option"]
