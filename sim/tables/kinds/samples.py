"""Rows of surveys that are about the same people: repeats, the two sexes, and follow-up by PCR."""

import dataclasses
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from sim.tables.places import Place, Position, key_of
from sim.tables.records import Survey
from sim.tables.subjects import OV16, PCR
from sim.tables.values.cells import Cells, differences
from sim.tables.words import plain_word

_BOTH_SEXES = re.compile(
    "|totale?|both(sexes)?|all|mixed|mixte|mf|fm|hf|tous|todos|ambos(sexos)?|ensemble|lesdeux"
)
_ALIKE = (
    "Surveys that differ only in a column that is not used are all counted ({}). If one only "
    "repeats another, delete it."
)
_NO_FOLLOW_UP = (
    "Skin PCR found infection ({}), but is left out: it is read only as the follow-up of an Ov16 "
    "survey's positives. Do not stop treatment there before this is explained."
)


@dataclasses.dataclass
class SurveyRow:
    cells: Cells
    place: Place
    spot: Position | None  # where in the village, as it is written
    survey: Survey

    @property
    def sample(self) -> tuple[Any, ...]:
        """The place, time, test and ages of the row's people, which together name their sample."""
        x, day = self.survey, key_of(self.cells.texts.get("date", ""))
        return self.place, self.spot, x.year, x.month, day, x.test, x.assay, x.min_age, x.max_age


def sex_in(cells: Cells) -> str:
    """Empty for both."""
    word = plain_word(cells.text("sex") or "")
    return "" if _BOTH_SEXES.fullmatch(word) else word


def _conflict(new: Survey, old: Survey, row: int, _: Any) -> str | None:
    if how := differences(new, old, ("examined", "positive", "cmfl", "pcr_negative")):
        return (
            f"conflicts with row {row} for {new.village or new.district!r} in {new.year}: {how}. "
            "Keep one. Or, if they are two villages or two surveys, give each its own district or "
            "month."
        )
    return None


def without_repeats(rows: Iterable[SurveyRow]) -> Iterator[SurveyRow]:
    """A row repeats another only if every cell is the same, the unused ones too."""
    first_row: dict[Any, int] = {}
    for row in rows:
        cells, table, key = row.cells, row.cells.table, (row.sample, sex_in(row.cells))
        other = table.earlier(cells, row.survey, [key], _conflict)
        if (key, cells.digest) in first_row:
            table.reading.remark(cells.row, f"repeats row {first_row[key, cells.digest]}")
            continue
        first_row[key, cells.digest] = cells.row
        if other:
            table.doubt(cells, _ALIKE)
        yield row


def _added_up(surveys: list[Survey]) -> Survey:
    examined, cmfl = sum(x.examined for x in surveys), None
    if all(x.cmfl is not None for x in surveys):  # a geometric mean of 1 + the count
        cmfl = math.expm1(sum(x.examined * math.log1p(x.cmfl or 0) for x in surveys) / examined)
    return surveys[0]._replace(
        examined=examined,
        positive=sum(x.positive for x in surveys),
        cmfl=cmfl,
        pcr_negative=sum(x.pcr_negative for x in surveys),
        all_tested=all(x.all_tested for x in surveys),
    )


def sexes_together(rows: Iterable[SurveyRow]) -> Iterator[SurveyRow]:
    """The rows for each sex as one survey. A row for both, beside them, must be their total."""
    samples = defaultdict(list)
    for row in rows:
        samples[row.sample].append(row)
    for sample in samples.values():
        if not (parts := [x for x in sample if sex_in(x.cells)]):
            yield from sample
            continue
        first, whole = parts[0].cells, _added_up([x.survey for x in parts])
        for cells, total in ((x.cells, x.survey) for x in sample if not sex_in(x.cells)):
            if why := _conflict(total._replace(cmfl=whole.cmfl), whole, first.row, None):
                first.table.refuse(
                    cells, cells.problem(f"is not the sum of the sexes, so it {why}")
                )
            first.table.reading.remark(cells.row, "a total: both sexes")
        for part in parts[1:]:
            first.table.add_as_part(part.cells, first, "the sexes are added together")
        if len(parts) == 1:
            first.change(f"of one sex, but fitted as of both: {first.texts['sex'][:60]}")
        yield dataclasses.replace(parts[0], survey=whole)


def _could_follow(pcr: SurveyRow, serology: SurveyRow) -> bool:
    """Whether a PCR survey is of the same place as an Ov16 survey, and of the same ages where it
    gives them.
    """
    a, b = pcr.survey, serology.survey
    same_ages = not a.ages_given or max(a.min_age, b.min_age) < min(a.max_age, b.max_age)
    return same_ages and pcr.place.village in ("", serology.place.village)


def _clear(pcr: SurveyRow, serology: list[SurveyRow]) -> bool:
    """Mark those whom PCR cleared, if these surveys have enough positives to have been retested."""

    def uncleared(row: SurveyRow) -> int:
        return row.survey.positive - row.survey.pcr_negative

    followed = [x for x in serology if uncleared(x) and _could_follow(pcr, x)]
    if pcr.survey.examined > sum(map(uncleared, followed)):
        return False
    pcr.cells.table.add_as_part(pcr.cells, followed[0].cells, "PCR followed up the Ov16 positives")
    cleared = pcr.survey.examined - pcr.survey.positive
    for row in sorted(followed, key=uncleared):  # so that the rest stay in the worst place
        more = min(cleared, uncleared(row))
        row.survey = row.survey._replace(pcr_negative=row.survey.pcr_negative + more)
        cleared -= more
    return True


def with_pcr_results(rows: Iterable[SurveyRow]) -> list[SurveyRow]:
    """Put skin PCR results into the Ov16 survey of their year or the year before, or else leave
    them out.
    """
    every, serology = sorted(rows, key=lambda x: x.cells.row), defaultdict(list)
    for row in (x for x in every if x.survey.test == OV16):
        serology[row.place.area, row.survey.year].append(row)
    for pcr in (x for x in every if x.survey.test == PCR):
        cells, year = pcr.cells, pcr.survey.year
        if not any(_clear(pcr, serology[pcr.place.area, x]) for x in (year, year - 1)):
            shown = cells.texts["test"][:60]
            cells.table.reading.remark(cells.row, f"not a skin snip or Ov16 survey: {shown}")
            if pcr.survey.positive:
                cells.table.doubt(cells, _NO_FOLLOW_UP, serious=True)
    return [x for x in every if x.survey.test != PCR]
