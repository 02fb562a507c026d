"""The bibliographic record of a paper, which can be written as text and as BibTeX."""

import re
import unicodedata
from typing import NamedTuple

#: For each kind of BibTeX entry, the field that says where the work appeared.
_VENUE_FIELDS = {
    "article": "journal",
    "inproceedings": "booktitle",
    "incollection": "booktitle",
    "mastersthesis": "school",
    "misc": "note",
}


class Reference(NamedTuple):
    """The bibliographic record of a paper, a thesis or a program."""

    #: The authors, each as "Family, I.", with " and " between them. An organisation stands in braces.
    authors: str
    #: The year of publication, or zero for software.
    year: int
    title: str
    #: The journal, the book, the school or a note.
    venue: str
    volume: str = ""
    number: str = ""
    #: The range of pages, as in "925--946".
    pages: str = ""
    #: The kind of BibTeX entry.
    kind: str = "article"

    @property
    def text(self) -> str:
        """Return the reference as one line for a list of references."""
        authors = self.authors.replace(" and ", ", ").strip("{}")
        if self.year:
            authors += f" ({self.year})"
        venue = f"Master's thesis, {self.venue}" if self.kind == "mastersthesis" else self.venue
        volume = f"{self.volume}({self.number})" if self.number else self.volume
        pages = self.pages.replace("--", "–")
        publication = ", ".join(detail for detail in (venue, volume, pages) if detail)
        return " ".join(f"{sentence}." for sentence in (authors, self.title, publication) if sentence)

    @property
    def bibtex(self) -> str:
        """Return the reference as a BibTeX entry."""
        fields = {
            "author": self.authors.replace("é", "{\\'e}"),
            # The extra braces keep the title's capitals.
            "title": f"{{{self.title}}}",
            _VENUE_FIELDS[self.kind]: self.venue,
            "year": self.year,
            "volume": self.volume,
            "number": self.number,
            "pages": self.pages,
        }
        lines = "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items() if value)
        return f"@{self.kind}{{{self._bibtex_key()},\n{lines}}}"

    def _bibtex_key(self) -> str:
        """Return the first author's family name and the year, or a program's title, in plain letters."""
        name = self.authors.partition(",")[0] if self.year else self.title
        letters = re.sub("[^a-z]", "", unicodedata.normalize("NFD", name).lower())
        return f"{letters}{self.year}" if self.year else letters
