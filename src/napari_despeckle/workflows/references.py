"""The papers that the package's methods cite, gathered from the methods' declarations."""

from ..methods import METHODS
from ..methods.reference import Reference

__all__ = ["REFERENCES", "Reference"]


def _authors_and_year(citation: str) -> str:
    """Return a citation without the words that say how closely the method follows the paper."""
    return citation.removeprefix("After ").removeprefix("As compared in ")


#: The full record of each paper, by its authors and year as a citation gives them. A user's own method that
#: cites one of these papers in the same words gets its record too.
REFERENCES = {
    _authors_and_year(method.citation): method.reference for method in METHODS.values() if method.reference
}
