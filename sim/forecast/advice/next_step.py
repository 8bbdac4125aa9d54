"""What a district should do next: the first of these steps that fits.

    investigate   It has stopped, and since then infection has risen or a survey has failed. Or it
                  has stopped with years still needed, and no survey has passed.
    watch         It has stopped.
    stop          Recent surveys of children and of flies both pass.
    treat         More years are needed, or a recent survey fails. But not in an untreated place
                  that is probably free.
    survey        Otherwise.

So only surveys can stop treatment, and never the model's word alone.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import pandas as pd

from sim.forecast.advice import criteria
from sim.forecast.advice.criteria import Judged, Rise
from sim.forecast.advice.districts import district_years
from sim.forecast.advice.doubts import SERIOUS, TOO_FEW, worst_of
from sim.forecast.advice.regimens import AS_BEFORE, last_year_of
from sim.forecast.advice.years import TARGET
from sim.forecast.model.evidence import FLIES, OV16, SNIP, Evidence, districts_of
from sim.forecast.records import Records, VillageRecord
from sim.stopping.survey import StopSurvey

INVESTIGATE, TREAT, SURVEY, WATCH, STOP = STEPS = "investigate", "treat", "survey", "watch", "stop"
"""The most cautious first."""

_FEWEST_FOR_A_DISTRICT = 10  # joint draws in effect, of which one is to fail
_MUST_PASS = {OV16: "children", FLIES: "flies"}
_FIRST_COLUMNS = [
    *("district", "model", "plan", "years", "years_low", "years_high", "survey_year"),
    *("next_step", "reason"),
]


class NextStep(NamedTuple):
    next_step: str
    reason: str


class Situation(NamedTuple):
    """What a district's records show, whatever the model says."""

    last_round: int | None
    stopped: bool
    results: list[Judged]
    rise: Rise | None
    records_end: int

    @classmethod
    def of(cls, villages: Sequence[VillageRecord], evidence: Evidence, records_end: int) -> Self:
        surveys = [x for village in villages for x in evidence.by_village[village.name]]
        last_round, results = criteria.last_round_of(villages), criteria.results_of(surveys)
        rise = criteria.rise_since(surveys, last_round)
        return cls(last_round, criteria.has_stopped(villages), results, rise, records_end)

    @property
    def recent(self) -> list[Judged]:
        return [x for x in self.results if criteria.is_recent(x.survey, self.records_end)]


def _latest_verdicts(results: Sequence[Judged]) -> dict[str, Judged]:
    """By test. A survey too small to pass or fail does not undo an earlier one."""
    return criteria.latest_of_each_test([x for x in results if x.passes or x.fails])


def _failure(result: Judged) -> str:
    if result.survey.test == SNIP:
        return f"The survey of {result.survey} shows infection"
    return f"The survey of {result.survey} fails WHO's criterion"


def stop_survey_in_words() -> str:
    """What to test, and how many."""
    survey = StopSurvey()
    return (
        f"{survey.children:,} children aged {survey.ages.replace('-', ' to ')} by Ov16 ELISA, and "
        f"{survey.flies:,} blackflies by PCR in pools of {survey.pool_size}"
    )


def _after_stopping(situation: Situation, years_needed: bool) -> NextStep:
    stopped = f"treatment stopped after {situation.last_round}"
    failed = [
        x for x in situation.results if x.fails and x.survey.year > (situation.last_round or 0)
    ]
    passed = any(x.passes for x in _latest_verdicts(situation.results).values())
    if situation.rise:
        return NextStep(INVESTIGATE, f"Infection has risen since {stopped}, {situation.rise}.")
    if failed:
        return NextStep(INVESTIGATE, f"{_failure(failed[-1])}, and {stopped}.")
    if years_needed and not passed:
        why = "but no survey has passed WHO's criteria and the model expects that more was needed"
        return NextStep(INVESTIGATE, f"{stopped.capitalize()}, {why}.")
    doubt = ", though the model gives under a 90% chance that it will not" * years_needed
    return NextStep(
        WATCH, f"{stopped.capitalize()}, and no survey shows that infection has returned{doubt}."
    )


def next_step(situation: Situation, years_needed: bool, probably_free: bool) -> NextStep:
    """`probably_free` is for a place that is also untreated."""
    if situation.stopped:
        return _after_stopping(situation, years_needed)
    latest = _latest_verdicts(situation.recent)
    if all(test in latest and latest[test].passes for test in _MUST_PASS):
        why = "Recent surveys of children and of flies both pass WHO's criteria"
        doubt = ", but the model still expects that infection could return, so watch closely"
        return NextStep(STOP, f"{why}{doubt * years_needed}.")
    if probably_free:
        why = "It is not being treated and is probably free of infection"
        return NextStep(SURVEY, f"{why}, which a survey should confirm.")
    if failed := [x for x in situation.recent if x.fails]:
        worst = max(failed, key=lambda x: (x.survey.test != SNIP, x.survey.year))
        return NextStep(TREAT, f"{_failure(worst)}.")
    if years_needed:
        why = "Without more treatment, the model gives under a 90% chance that the infection ends."
        return NextStep(TREAT, why)
    lacking = " or of ".join(words for test, words in _MUST_PASS.items() if test not in latest)
    why = f"no recent survey of {lacking} has passed WHO's criteria"
    return NextStep(SURVEY, f"The model needs no more treatment, but {why}.")


def situations_in(records: Records) -> dict[str, Situation]:
    """By district."""
    evidence, end = Evidence.of(records), last_year_of(records.villages)
    return {
        district: Situation.of([records.villages[v] for v in members], evidence, end)
        for district, members in districts_of(records.villages).items()
    }


def district_table(
    records: Records,
    model: str,
    district_plans: pd.DataFrame,
    plans: pd.DataFrame,
    fit: pd.DataFrame,
) -> pd.DataFrame:
    """One model's rows of `Forecast.districts`, from the tables that a forecast holds."""
    members, situations, rows = districts_of(records.villages), situations_in(records), []
    at_the_start = plans.drop_duplicates(["village", "plan"]).set_index(["plan", "village"])
    for district, own in district_plans.groupby("district", sort=False):
        names = [records.villages[v].name for v in members[district]]
        years = {plan: district_years(x, TARGET) for plan, x in own.groupby("plan", sort=False)}
        villages = {plan: at_the_start.loc[plan].loc[names] for plan in years}
        usual = villages[AS_BEFORE]
        probably_free = ((usual["coverage"] == 0) & (usual["eliminated_before"] > 0.5)).all()
        step = next_step(
            situations[district], any(x["years"] for x in years.values()), probably_free
        )
        # A village by itself has a doubt of its own for this.
        few = years[AS_BEFORE]["effective_runs"] < _FEWEST_FOR_A_DISTRICT and len(names) > 1
        too_few = bool(few and not probably_free)
        severities = [*fit["severity"].iloc[members[district]], *[SERIOUS] * too_few]
        shared = {"villages": len(names), "severity": worst_of(severities), "too_few_runs": too_few}
        rows += [
            {"district": district, "model": model, "plan": plan}
            | years[plan]
            | step._asdict()
            | shared
            | {"treats": (x["coverage"] > 0).any(), "fewest_runs": x["effective_runs"].min()}
            for plan, x in villages.items()
        ]
    table = pd.DataFrame(rows)
    return table[[*_FIRST_COLUMNS, *table.columns.drop(_FIRST_COLUMNS)]]


def leading_rows(districts: pd.DataFrame) -> pd.DataFrame:
    """For each district, the rows of the model whose step is the more cautious.

    A model whose years rest on too few runs comes last. Of two with one step, the slower leads.
    """
    usual = districts[districts["plan"] == AS_BEFORE]
    order = usual.assign(
        rough=usual["fewest_runs"] < TOO_FEW,
        caution=usual["next_step"].map(STEPS.index),
        longer=-usual["years"],
    ).sort_values(["rough", "caution", "longer"], kind="stable")
    return districts.merge(order.drop_duplicates("district")[["district", "model"]])
