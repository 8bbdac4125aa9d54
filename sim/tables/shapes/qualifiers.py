"""Words that change what a column's numbers mean, and that the reader cannot act on.

They are quoted back, wherever they stand: in a title, a sheet's name, a heading or an unused cell.
"""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from sim.tables.values.cells import Table
from sim.tables.words import unaccented


class Qualifier(NamedTuple):
    pattern: str  # over text in lower case and without accents
    about: str
    columns: tuple[str, ...]  # those whose numbers it would change
    remedy: str
    unless: str = ""  # a column that makes it harmless
    certain: bool = True  # if not, the numbers may well be right as they are, and it is a warning


_YEARS = ("year", "date", "first_year")
_SHARES = ("prevalence", "coverage", "eligible_coverage")

# fmt: off
_QUALIFIERS = (
    Qualifier(
        r"\u2030|\u2031|\b(per|por|pour|par|x) ?(mill?e?|thousand|10{1,2}[ ,.]?000|1[ ,.]?000)\b",
        "a unit other than percent", _SHARES, "Give percentages or counts.", unless="positive"),
    Qualifier(
        r"\b(in|en|em) (thousands|milliers|miles|milhares)\b|['(]000s?\b",
        "counts in thousands", ("examined", "flies"), "Give the counts in full."),
    Qualifier(
        r"^(?!.*(gregorian|\bg\.c\b)).*?(\befy|\be\.c\b|\(ec\)|\bec (years?|calendar)|\d ec\b|^ec$"
        r"|\b(ethiopian|julian|islamic|persian)( \w+)? (years?|calendar)\b|^ethiopian$|\bhijri\b)",
        "another calendar", _YEARS,
        "Give Gregorian years. The Ethiopian year 2010 ran from 2017 to 2018."),
    Qualifier(
        r"\b(fiscal|financial) years?\b|\bfy ?\d|\bannee fiscale\b|\bano fiscal\b",
        "years that are not the calendar's", _YEARS, "They are read as calendar years.",
        certain=False),
    Qualifier(
        r"\bages? \(?(in|en|em) (months|mois|meses)\b",
        "ages in months", ("ages", "min_age", "max_age"), "Give ages in completed years."),
    Qualifier(
        r"\b(bod(y|ies)|abdomens?|thorax|thoraces|corps|cuerpos?|corpos?|whole (black ?)?flies)\b",
        "a part of the fly other than the head", ("flies", "pool_size"),
        "Every pool is read as of heads. Say which each was in a column `part`.",
        unless="part", certain=False),
    # R turns the heading "Positive (%)" into "Positive....".
    Qualifier(
        r"^(posit|treat|trait|trat|infec|mf)\S*\.\.$",
        "a heading that has lost its signs, such as %", ("positive", "treated"),
        "Rename it, to say whether it holds counts or percentages."),
)
# fmt: on


def qualifiers_in(text: str, columns: Collection[str]) -> Iterator[Qualifier]:
    """The qualifiers in a text that would change one of these columns."""
    lower, present = unaccented(text[:2000]).lower().strip(), {x.split()[0] for x in columns}
    for x in _QUALIFIERS:
        if re.search(x.pattern, lower) and present & {*x.columns} and x.unless not in present:
            yield x


def question_qualifiers(table: Table) -> None:
    """Quote back any qualifier in the headings that are read, or in the words above the rows."""
    columns = table.reading.columns
    captions = dict.fromkeys(x for cells in table.rows for x in cells.captions)
    for text in (*columns.values(), *captions):
        for x in qualifiers_in(text, columns):
            message = f"{text[:200]!r} speaks of {x.about}. {x.remedy}"
            if x.certain:
                raise table.problem(message)
            table.warn(message, serious=True)
