"""What surveys show by themselves, without the model. docs/forecasts.md gives the reasons."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from scipy import special, stats

from sim.forecast.model.evidence import ADULTS, CHILDREN, FLIES, SNIP, Observation, added_up
from sim.forecast.model.observations import FALSE_FLY, FALSE_SNIP
from sim.stopping.survey import OV16_TESTS, StopSurvey

WHO = StopSurvey()
SEASON = 12  # months
CRITERION = {CHILDREN: WHO.ov16_below, FLIES: WHO.flies_below, SNIP: 0.01}
# For snips, it is as many as make a clean survey of a village at 2% a rarity (2%).
LARGE_ENOUGH = {CHILDREN: 2000, FLIES: WHO.flies, SNIP: 192}
_BY_CHANCE = 0.05  # that a season's surveys of a free zone show infection somewhere
_RISE_BY_CHANCE = 0.025
_LIKE_AGES = 0.7  # the share of two ranges of age that must be common to both

Season = list[Observation]
"""Surveys of one kind within twelve months: one for each place, less those that PCR cleared."""


def seasons_of(surveys: Iterable[Observation]) -> list[Season]:
    """Group surveys into seasons, in order of date.

    Each kind's are counted back from its latest survey.
    """
    seasons: list[Season] = []
    earliest: dict[tuple[str, str], Season] = {}
    for x in sorted(surveys, key=lambda x: (x.date, x.kind, x.assay), reverse=True):
        if (key := (x.kind, x.assay)) not in earliest or earliest[key][0].months_after(x) >= SEASON:
            earliest[key] = []
            seasons.append(earliest[key])
        earliest[key].append(x)
    return [_by_place(season) for season in reversed(seasons)]


def _by_place(surveys: Sequence[Observation]) -> Season:
    places, pcr_counts = defaultdict(list), sum(x.positive for x in surveys) < WHO.pcr_if_fewer_than
    for x in surveys:
        cleared = x.pcr_negative if pcr_counts else 0
        places[x.place].append(x._replace(positive=x.positive - cleared, pcr_negative=0))
    return [added_up(places[place]) for place in sorted(places)]


def _tail(x: Observation, share: float) -> float:
    """The chance of so many positives or more, if this share of people or flies test positive."""
    return special.bdtrc(x.positive - 1, x.examined, 1 - (1 - share) ** x.pool_size)


def _false_share(x: Observation) -> float:
    return {SNIP: FALSE_SNIP, FLIES: FALSE_FLY}.get(x.test) or 1 - OV16_TESTS[x.assay].specificity


def infection_in(season: Season) -> list[Observation]:
    """The places that show infection, by Holm's method, and then their sum if that does."""

    def chance(x: Observation) -> float:
        return _tail(x, CRITERION[SNIP] if x.test == SNIP else _false_share(x))

    found, whole = [], added_up(season)
    for rank, x in enumerate(sorted(season, key=chance)):
        if chance(x) >= _BY_CHANCE / (len(season) - rank):
            break
        found.append(x)
    if len(season) > 1 and chance(whole) < _BY_CHANCE:
        found.append(whole)
    return [x for x in found if x.kind != ADULTS and x.positive > 1 and x.share > CRITERION[x.kind]]


def is_clean_retest(later: Season, found: Observation) -> bool:
    """Whether a later season tested that place again, about as well, and found it clean."""
    own = [x for x in later if found.is_of_the_district or x.place == found.place]
    if not own or own[0].kind != found.kind:
        return False
    retest = added_up(own)
    return (
        retest.months_after(found) >= SEASON
        and set(retest.villages) >= set(found.villages)
        and retest.tested >= min(found.tested / 2, LARGE_ENOUGH[found.kind])
        and retest.max_age >= min(found.max_age, WHO.age_range[1] if found.assay else 20)
        and (
            retest.share <= CRITERION[found.kind]
            or _tail(retest, _false_share(retest)) >= _BY_CHANCE
        )
    )


class Judged(NamedTuple):
    """Twelve months' surveys of a district, added up, that are large enough for WHO's criterion."""

    survey: Observation
    meets_the_bound: bool


def _judged(surveys: Sequence[Observation], villages: int) -> Judged | None:
    """Judge some surveys by the rule of `StopSurvey`, which also gives the chance of passing."""
    whole = added_up(surveys)
    if whole.test == FLIES:
        verdict = WHO.judge_flies(whole.positive, whole.tested, -(-whole.tested // whole.examined))
        return Judged(whole, verdict.passes) if whole.tested >= LARGE_ENOUGH[FLIES] else None
    of_age = sum(x.examined * x.share_aged(*WHO.age_range) for x in surveys)
    mostly = 2 * of_age >= whole.examined - 1e-6
    counted = whole.examined if mostly else int(of_age)
    if counted >= LARGE_ENOUGH[CHILDREN]:
        design = WHO.replace(children=counted)
    elif mostly and whole.all_tested and len(whole.villages) == villages:
        design = WHO
    else:
        return None
    positive = min(whole.positive, counted)
    confirmed = min(whole.positive - whole.pcr_negative, positive)
    return Judged(whole, design.passes(positive, pcr_positive=confirmed, zone_children=counted))


def latest_large_enough(surveys: Sequence[Observation], villages: int) -> Judged | None:
    """The verdict on the latest surveys of one kind that are large enough to tell.

    An ELISA decides over rapid tests of its own season.
    """
    ends = {(x.date, x.assay): x for x in surveys}.values()
    for last in sorted(ends, key=lambda x: -x.month_number - (SEASON - 0.5) * (x.assay != "rapid")):
        window = [
            x for x in surveys if x.assay == last.assay and 0 <= last.months_after(x) < SEASON
        ]
        if judged := _judged(window, villages):
            return judged
    return None


class Rise(NamedTuple):
    """Two surveys by one test and of like ages."""

    earlier: Observation
    later: Observation

    @property
    def is_beyond_chance(self) -> bool:
        """Given their positives together, the later has more than its share of those tested."""
        tested, positive = sum(x.tested for x in self), sum(x.positive for x in self)
        tail = stats.hypergeom.sf(self.later.positive - 1, tested, positive, self.later.tested)
        return bool(tail < _RISE_BY_CHANCE)

    def __str__(self) -> str:
        return f"from {self.earlier} to {self.later}"


def _are_alike(a: Observation, b: Observation) -> bool:
    (a_from, a_to), (b_from, b_to) = ((x.min_age, min(x.max_age, 80)) for x in (a, b))
    common, either = min(a_to, b_to) - max(a_from, b_from), max(a_to, b_to) - min(a_from, b_from)
    return (a.test, a.assay) == (b.test, b.assay) and common >= _LIKE_AGES * either


def rise_since(seasons: Sequence[Season], last_round: int) -> Rise | None:
    """Any rise in infection up to the latest survey, from the last one before the end of the year
    of `last_round`, or from a later one.

    It may be in one place, or in several added up.
    """
    by_place, together, pairs = defaultdict(list), defaultdict(list), []
    for x in (x for season in seasons for x in season):
        by_place[x.place].append(x)
    for latest in (x for place in by_place.values() for x in place if x.year > last_round):
        *earlier, last = (x for x in by_place[latest.place] if _are_alike(x, latest))
        if earlier and last is latest:
            first = max(sum(x.year <= last_round for x in earlier) - 1, 0)
            pairs += [Rise(x, latest) for x in earlier[first:]]
            together[latest.kind, latest.assay].append(Rise(earlier[first], latest))
    pairs += [Rise(*map(added_up, zip(*own, strict=True))) for own in together.values()]
    return next((pair for pair in pairs if pair.is_beyond_chance), None)
