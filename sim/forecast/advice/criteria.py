"""What a place's surveys show by themselves, without the model."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, Self

from scipy import stats

from sim.forecast.model.evidence import FLIES, OV16, SNIP, Observation
from sim.forecast.model.observations import FALSE_SNIP
from sim.forecast.records import VillageRecord
from sim.stopping.survey import StopSurvey

_RECENT_YEARS = 3  # on record
_UNTREATED_YEARS = 2  # at the end of a record, which show that treatment has stopped
# WHO's criterion is for children under ten. Older ones can only make it stricter, so they count if
# no younger were tested apart. Adults keep their antibodies in a free zone, so they never count.
_UNDER_TEN, _UNDER_AGE = 10, 18
_BEYOND_CHANCE = 0.025  # for a rise, in one tail
_LIKE_AGES = 0.7  # the share of two ranges of age that must be common to both


class Judged(NamedTuple):
    """One year's surveys by one test, added up over a district."""

    survey: Observation
    passes: bool  # WHO's criterion
    fails: bool  # it has more positives than a free zone would give

    @classmethod
    def of(cls, surveys: Sequence[Observation]) -> Self:
        whole, criteria = added_up(surveys), StopSurvey()
        if whole.test == FLIES:
            flies = round(whole.examined * whole.pool_size)
            verdict = criteria.judge_flies(whole.positive, flies, -(-flies // whole.examined))
        elif whole.test == OV16:
            verdict = criteria.replace(test=whole.assay).judge_children(
                whole.positive, whole.examined
            )
        else:  # WHO has no criterion for skin snips
            snips = criteria.replace(specificity=1 - FALSE_SNIP)
            return cls(whole, False, snips.judge_children(whole.positive, whole.examined).fails)
        return cls(whole, verdict.passes, verdict.fails and not verdict.passes)

    @property
    def verdict(self) -> str:
        if self.survey.test == SNIP:
            return "shows infection" if self.fails else "shows no clear infection"
        return "passes" if self.passes else "fails" if self.fails else "neither passes nor fails"


def added_up(surveys: Sequence[Observation]) -> Observation:
    """As one survey, of the last one's date."""
    examined = sum(x.examined for x in surveys)
    return surveys[-1]._replace(
        examined=examined,
        positive=sum(x.positive for x in surveys),
        pool_size=sum(x.examined * x.pool_size for x in surveys) / examined,
        min_age=min(x.min_age for x in surveys),
        max_age=max(x.max_age for x in surveys),
    )


def results_of(observations: Iterable[Observation]) -> list[Judged]:
    """By year and test, in order of date. A survey of a whole district counts once."""
    alike = defaultdict(list)
    for x in {id(x): x for x in observations}.values():
        if x.test != OV16 or x.max_age <= _UNDER_AGE:
            alike[x.year, x.test, x.assay].append(x)
    young = {
        key: [x for x in own if x.test == OV16 and x.max_age <= _UNDER_TEN]
        for key, own in alike.items()
    }
    return [Judged.of(young[key] or alike[key]) for key in sorted(alike)]


def latest_of_each_test(results: Sequence[Judged]) -> dict[str, Judged]:
    """Of two in one year, the worse."""
    in_order = sorted(results, key=lambda x: (x.survey.year, x.fails, x.passes))
    return {x.survey.test: x for x in in_order}


def is_recent(survey: Observation, records_end: int) -> bool:
    return survey.year > records_end - _RECENT_YEARS


def last_round_of(villages: Iterable[VillageRecord]) -> int | None:
    """Its year."""
    return max((x.history[-1].month // 12 for x in villages if x.history), default=None)


def has_stopped(villages: Sequence[VillageRecord]) -> bool:
    """Whether the record shows untreated years at its end. One that simply ends does not."""
    treated, last = [x for x in villages if x.history], last_round_of(villages)
    return last is not None and all(
        (x.last_treatment_record or 0) >= last + _UNTREATED_YEARS for x in treated
    )


class Rise(NamedTuple):
    """Two surveys by one test and of like ages, the later higher beyond sampling error."""

    earlier: Observation
    later: Observation

    def __str__(self) -> str:
        return f"from {self.earlier} to {self.later}"


def _are_alike(a: Observation, b: Observation) -> bool:
    (a_from, a_to), (b_from, b_to) = ((x.min_age, min(x.max_age, 80)) for x in (a, b))
    common, either = min(a_to, b_to) - max(a_from, b_from), max(a_to, b_to) - min(a_from, b_from)
    return (a.test, a.assay) == (b.test, b.assay) and common >= _LIKE_AGES * either


def _has_risen(earlier: Observation, later: Observation) -> bool:
    """Given their positives together, the later has more than its share of those tested."""
    first, second = (round(x.examined * x.pool_size) for x in (earlier, later))
    positive = earlier.positive + later.positive
    return stats.hypergeom.sf(later.positive - 1, first + second, positive, second) < _BEYOND_CHANCE


def _earlier_and_latest(
    place: Sequence[Observation], last_round: int
) -> Iterator[list[Observation]]:
    """For each kind of survey made after the last round: the one before it, and those since."""
    for latest in place:
        alike = [x for x in place if _are_alike(x, latest)]
        before = [x for x in alike if x.year <= last_round]
        if latest.year > last_round and latest is alike[-1]:
            earlier = [x for x in alike[max(len(before) - 1, 0) :] if x.date < latest.date]
            yield from [[*earlier, latest]] * bool(earlier)


def rise_since(observations: Iterable[Observation], last_round: int | None) -> Rise | None:
    """A rise to the latest survey of some test, in one place or in several added up."""
    by_place, together = defaultdict(list), defaultdict(list)
    for x in sorted({id(x): x for x in observations}.values(), key=lambda x: x.date):
        by_place[x.place].append(x)
    pairs = []
    for place in by_place.values() if last_round is not None else ():
        for *earlier, latest in _earlier_and_latest(place, last_round or 0):
            pairs += [Rise(x, latest) for x in earlier]
            together[latest.test, latest.assay].append(Rise(earlier[0], latest))
    pairs += [Rise(*map(added_up, zip(*own, strict=True))) for own in together.values()]
    return next((pair for pair in pairs if _has_risen(*pair)), None)
