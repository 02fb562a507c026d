"""The one place that asks which revision a recipe has, and the only one that imports `legacy`."""

from typing import NamedTuple

from ...analysis.measuring import ShareFound
from ...legacy import auto_1
from ...legacy.revision_1 import Revision1
from ...legacy.revision_2 import Revision2
from ...stacks.solver import Solver
from .recipe import REVISION, Recipe

_SOLVERS: dict[int, type[Solver]] = {1: Revision1, 2: Revision2, REVISION: Solver}
_OLDER = (
    "This recipe is from an older release, and its method runs as it did then. The noise and the scan area "
    "are found as they are today, so the result may differ unless the recipe's own noise is used."
)


class Route(NamedTuple):
    """The parts that a recipe uses."""

    solver: type[Solver]
    notes: tuple[str, ...] = ()
    #: How a stated noise is held against what the network finds, if not by today's measurement.
    share_found: ShareFound | None = None


def route_of(recipe: Recipe) -> Route:
    if recipe.method == "auto" and (recipe.revision < REVISION or recipe.weights == auto_1.WEIGHTS):
        solver = auto_1.Auto1InRevision1 if recipe.revision == 1 else auto_1.Auto1
        # A recipe's own measurement was what the network found then.
        own = recipe.noise == recipe.measured_noise
        return Route(solver, (_OLDER,), _all_of_it if own else auto_1.share_found)
    return Route(_SOLVERS[recipe.revision], (_OLDER,) * (recipe.revision < REVISION))


def _all_of_it(*_: object) -> float:
    return 1.0
