"""A survey's test and ages, from the first of these that gives them:

its own cells, the headings of its counts, and then its captions (`Cells.captions`).
"""

import re

from onchotheory.allowed import Between
from sim.tables.subjects import (
    FILLERS,
    PCR,
    SNIP,
    Ages,
    Subject,
    ages_in,
    is_skin_pcr,
    subject_of,
    unknown_words,
    without_ages,
)
from sim.tables.values.cells import Cells, Unusable
from sim.tables.words import any_word, plain_word

ALL_AGES = 200.0
_USUAL_AGES = Ages(5.0, None)
_AGE = Between(0, 199)
_AROUND_AGES = any_word(FILLERS.pattern, "years?|yrs?|old|ans|anos|las|as")
_TEST_COLUMNS = ("test", "kind_of_test")


def _headings(cells: Cells) -> str:
    columns = ("test", "examined", "positive", "prevalence")
    return "; ".join(cells.headings[x] for x in columns if x in cells.headings)


def _not_ours(shown: str) -> Unusable:
    return Unusable(f"not a skin snip or Ov16 survey: {shown[:60]}")


def _in_its_cells(cells: Cells) -> Subject | None:
    """The test that a row's own cells name. Words that could make it another test are refused."""
    espen, columns = cells.table.reading.is_espen, [x for x in _TEST_COLUMNS if cells.written(x)]
    if not columns:
        if espen:
            raise _not_ours("no test is named")
        return None
    texts = [cells.text(x) or "" for x in columns]
    named, shown = subject_of(" / ".join(texts)), cells.written(columns[0])
    if named.other_test or named.other_disease or plain_word(texts[0]) == "dec":
        raise _not_ours(shown)
    if len(named.tests) > 1:  # such as a serological survey by skin snip
        named = subject_of(texts[0])
        if len(named.tests) != 1 or not espen:
            raise (
                _not_ours(shown)
                if espen
                else cells.error(columns[0], "one test, with a row for each")
            )
    doubtful = not named.certain and unknown_words(texts[0])
    if named.tests and not doubtful:
        return named
    if subject_of(_headings(cells)).tests and not (doubtful and columns[0] == "test"):
        return None
    if espen or not any(texts):
        raise _not_ours(shown)
    raise cells.error(columns[0], "skin snip, Ov16 or nodule palpation (or set the column aside)")


def diagnostic_of(cells: Cells) -> tuple[str, str]:
    """The test, and for Ov16 any assay. No model can be compared with the other tests."""
    if is_skin_pcr(cells.text("test") or "") and not cells.table.reading.is_espen:
        return PCR, ""
    named, phrases = _in_its_cells(cells), (_headings(cells), *cells.captions)
    for phrase in phrases:
        said = subject_of(phrase)
        if named and named.certain:
            break
        if said.foreign or (said.other_test and not (named or said.tests)):
            raise _not_ours(f"it stands under {phrase[:42]!r}")
        if said.tests and not named:
            if len(said.tests) + said.other_test > 1:
                raise cells.table.problem(
                    f"{phrase[:200]!r} names several tests. Give each row's in a column `test`."
                )
            named = said
            cells.table.note(f"The test is taken from {phrase[:200]!r}: {min(said.tests)}.")
    if named is None or SNIP in named.tests:
        return SNIP, ""
    alike = (x.assay for x in (named, *map(subject_of, phrases)) if x.tests == named.tests)
    return min(named.tests), next(filter(None, alike), "")


def _range_in(text: str) -> Ages | None:
    """The ages in a cell that holds nothing else."""
    rest = _AROUND_AGES.sub("", without_ages(text)).strip()
    if re.fullmatch("all|tou[st]|tod[oa]s?", rest):
        return Ages(0.0, None)
    return ages_in(text)[0] if len(ages_in(text)) == 1 and not rest else None


def _in_its_columns(cells: Cells) -> Ages | None:
    lowest, highest = cells.number("min_age", _AGE), cells.number("max_age", _AGE)
    if (text := cells.text("ages")) is not None:
        if (found := _range_in(text)) is None or (lowest, highest) != (None, None):
            raise cells.error("ages", "a range such as 5+ or 5-9, in place of min_age and max_age")
        return found
    if lowest is None:
        return None if highest is None else Ages(5.0 if highest >= 5 else 0.0, highest)
    return Ages(lowest, highest)


def _in_words(cells: Cells) -> Ages | None:
    phrases = [(cells.text("test") or "", False), (cells.text("kind_of_test") or "", True)]
    phrases += [(_headings(cells), False), *((caption, True) for caption in cells.captions)]
    for phrase, prose in phrases:
        if len(found := ages_in(phrase, prose=prose)) > 1:
            raise cells.table.problem(
                f"{phrase[:200]!r} names several ages. Give each row's in a column `ages`."
            )
        if found:
            cells.table.note(f"The ages are taken from {phrase[:200]!r}.")
            return found[0]
    for phrase in (phrase for phrase, _ in phrases if subject_of(phrase).age_group):
        cells.table.warn(
            f"{phrase[:200]!r} speaks of children or adults, but the survey is taken as of ages "
            "5+. Give its ages in a column `ages`."
        )
    return None


def ages_of(cells: Cells) -> tuple[float, float, bool]:
    """The lowest age, the age up to which it runs, and whether the table gave them."""
    given = _in_its_columns(cells)
    if given and ages_in(cells.text("test") or "") not in ((), (given,)):
        raise cells.error("test", "of the same ages as the row's other cells give")
    given = given or _in_words(cells)
    lowest, highest = given or _USUAL_AGES
    if highest is not None and highest < lowest:
        column = next(filter(cells.text, ("ages", "max_age")), "test")
        raise cells.error(column, f"no lower than the lowest age, {lowest:g}")
    return lowest, ALL_AGES if highest is None else min(highest + 1, ALL_AGES), given is not None
