"""The reasons to doubt a village's forecast, in a programme officer's words.

A doubt is serious only if it should change what is done in that place.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from sim.forecast.advice.next_step import STOP, WATCH, Situation
from sim.forecast.advice.regimens import has_lapsed, in_words, recent_years, typical_year
from sim.forecast.advice.years import TOO_FEW
from sim.forecast.fitting.posterior import Fit
from sim.forecast.fitting.predictive import Prediction
from sim.forecast.model.evidence import SNIP
from sim.forecast.model.forecasting import forecasting
from sim.forecast.model.history import ControlRecord
from sim.forecast.model.likelihood import cmfl_scores
from sim.forecast.model.unknowns import UNKNOWNS
from sim.forecast.records import VillageRecord
from sim.forecast.settings import Settings

SERIOUS, SLIGHT = "serious", "slight"
BRIEFS = {
    "records": "Check its records",
    "record_ends": "No recent treatment on record",
    "uneven_treatment": "Uneven recent treatment",
    "no_village_surveyed": "No village was surveyed",
    "infection_returned": "Infection has returned",
    "no_survey_under_control": "No survey since control began",
    "no_recent_survey": "No recent survey",
    "more_than_explained": "More infection than the model explains",
    "less_than_explained": "Less infection than the model explains",
    "fitted_as_fading": "May be too hopeful",
    "edge_of_prior": "At the edge of the assumptions",
    "few_runs_fit": "Few simulations fit",
    "few_runs_planned": "Few simulations behind the years",
}
"""By code."""

_SURPRISING = 0.005  # in either tail
_EDGE = 0.05  # of the prior, at either end
_OLD = 10  # years


class Doubt(NamedTuple):
    severity: str
    brief: str
    text: str
    code: str


def _doubt(code: str, text: str, *, serious: bool = False) -> Doubt:
    return Doubt(SERIOUS if serious else SLIGHT, BRIEFS[code], text, code)


def about_the_record(
    village: VillageRecord, has_stopped: bool, records_end: int
) -> Iterator[Doubt]:
    """Doubts about the record: whether "as before" means what the reader will think, and whether
    the surveys show the treatment.
    """
    for warning in village.warnings:
        yield _doubt("records", warning, serious=True)
    if not village.has_treatment_record and not village.warnings:
        text = "No treatment record was found, so it is taken as never treated."
        yield _doubt("records", text, serious=True)
    if village.stands_for_district:
        text = (
            "The district was surveyed only as a whole, so it is taken as one even village. Its "
            "worst villages may need longer: survey those nearest the rivers."
        )
        yield _doubt("no_village_surveyed", text)
    if not village.history or has_stopped:
        return
    last, usual = village.history[-1].month // 12, typical_year(village.history)
    if has_lapsed(village, records_end):
        text = (
            f"Its last recorded round was in {last}, so it is taken as untreated since, and “as "
            "before” means no treatment. If it was treated, add those years to the records."
        )
        yield _doubt("record_ends", text, serious=True)
        return
    doses = {year: x.doses for year, x in recent_years(village.history).items()}
    doses |= dict.fromkeys(range(last + 1, records_end), 0.0)
    if odd := [str(year) for year, x in doses.items() if not 0.7 < x / usual.doses < 1.4]:
        text = (
            f"“As before” means treating {in_words(usual)}, its typical recent year. The record "
            f"differs in {', '.join(odd)}: check that this is what will be done."
        )
        falls_short = np.mean([*doses.values()]) < 0.7 * usual.doses
        yield _doubt("uneven_treatment", text, serious=bool(falls_short))


def about_the_evidence(situation: Situation, plans_start: int) -> Iterator[Doubt]:
    """Whether any survey shows how control has gone lately, and whether infection has returned."""
    (village,), latest = situation.villages.values(), situation.surveys[-1]
    if rise := situation.rise:
        text = (
            f"Infection has returned since the last round, in {situation.last_round}. It rose "
            f"{rise}. Find out where it comes from, and do not rely on it to die out."
        )
        yield _doubt("infection_returned", text, serious=True)
    if ControlRecord.of(village).first_month < np.inf and not latest.follows_control_in(village):
        text = (
            f"No survey since {latest.year} shows how well control has worked here, so the "
            "forecast rests on the record and on other villages."
        )
        yield _doubt("no_survey_under_control", text)
    elif plans_start - latest.year > _OLD:
        yield _doubt("no_recent_survey", f"Its last survey was in {latest.year}.")


def about_the_surveys(fitted: Sequence[Prediction], situation: Situation) -> Iterator[Doubt]:
    """Whether the fitted runs could have given each survey."""

    def unexplained(found: str, given: str, more: bool) -> Doubt:
        text = f"The model cannot explain {found} in {survey.year}: its best runs give {given}."
        matters = situation.is_recent(survey) or survey.date == situation.surveys[-1].date
        code = "more_than_explained" if more else "less_than_explained"
        return _doubt(code, text, serious=more and matters)

    for survey, _, expected, counts in fitted:
        tail = min((counts <= survey.positive).mean(), (counts >= survey.positive).mean())
        if tail < _SURPRISING:
            found = f"{survey.positive / survey.examined:.1%} positive"
            given = f"{expected.share.mean():.1%}"
            yield unexplained(found, given, survey.positive > counts.mean())
        if survey.cmfl is not None:
            rank = special.ndtr(cmfl_scores(survey.cmfl, expected)).mean()
            if min(rank, 1 - rank) < _SURPRISING:
                yield unexplained(
                    f"a CMFL of {survey.cmfl:.3g}", f"{expected.cmfl.mean():.3g}", rank > 0.5
                )


def below_threshold(fit: Fit, settings: Settings) -> np.ndarray:
    """Whether each run's own flies are too few to keep the infection going."""
    draws, biology = fit.library.draws, fit.library.biology
    return (
        draws["annual_biting_rate"] < settings.prior.thresholds(draws["exposure_shape"], biology)[0]
    )


def about_fading(fit: Fit, settings: Settings) -> Iterator[Doubt]:
    """Whether an untreated village is explained by an infection that is dying out by itself."""
    village, prior = fit.village, settings.prior
    lowest = prior.thresholds(np.ones(1), fit.library.biology)[1]
    unsupplied = fit.library.draws["imported_larvae"] < forecasting(prior.model).negligible_imports
    fading = fit.weights @ (below_threshold(fit, settings) & unsupplied) > 0.5
    is_closed = prior.imported_larvae[1] == prior.outsiders[1] == 0
    for survey in fit.observations[::-1]:
        found = survey.positive / survey.examined
        untreated = not survey.follows_control_in(village)
        doubted = (
            (found > 0 and (fading or found < lowest)) if is_closed else fading and found > 0.1
        )
        if untreated and survey.test == SNIP and doubted:
            text = (
                f"The model cannot explain a stable untreated prevalence of {found:.1%} in "
                f"{survey.year}: that is at or below its threshold (its lowest stable prevalence "
                f"is {lowest:.0%}). It fits by infection that is dying out anyway, so if the "
                "prevalence was stable this forecast is too hopeful."
            )
            yield _doubt("fitted_as_fading", text, serious=True)
            return


def about_the_prior(fit: Fit, settings: Settings) -> Iterator[Doubt]:
    """Whether the surveys press an unknown against an end of its range."""
    for name, scores in zip(settings.prior._free, fit.library.scores.T, strict=True):
        shares, unknown = special.ndtr(scores), UNKNOWNS[name]
        for end in unknown.open_ends:
            if fit.weights @ ((shares if end == "lowest" else 1 - shares) < _EDGE) > 0.5:
                limit = getattr(settings.prior, unknown.option)[end == "highest"]
                text = (
                    f"The surveys push the {unknown.words} towards the edge of what was allowed "
                    f"(the {end} value, {limit:,g}), and the truth may lie beyond it. Widen the "
                    f"range with --{unknown.option.replace('_', '-')}."
                )
                yield _doubt("edge_of_prior", text)


def about_the_runs(fit: Fit, planned_runs: float, settings: Settings) -> Iterator[Doubt]:
    """Whether enough distinct runs stand behind the fit, and behind the advice."""
    if (size := fit.effective_size) < settings.effort.min_effective:
        text = (
            f"Only {size:.0f} of {fit.weights.size:,} simulations count in effect, since few fit "
            "its surveys, so the forecast is rough. More --draws would help."
        )
        yield _doubt("few_runs_fit", text, serious=size < TOO_FEW)
    if planned_runs < TOO_FEW:
        text = f"The years rest on {planned_runs:.0f} run(s). More --plan-replicates would help."
        yield _doubt("few_runs_planned", text)


def doubts_about(
    fit: Fit,
    fitted: Sequence[Prediction],
    plans: pd.DataFrame,
    own: Situation,
    district: Situation,
    settings: Settings,
    records_end: int,
) -> list[Doubt]:
    """Every doubt about a village, the serious ones first. `plans` has its rows of `plan_table`."""
    first = plans.iloc[0]
    of_the_model = [
        *about_the_surveys(fitted, own),
        *about_fading(fit, settings),
        *about_the_prior(fit, settings),
        *about_the_runs(fit, first["effective_runs_overall"], settings),
    ]
    step = district.by_the_records
    if step and step.next_step in (WATCH, STOP):  # the surveys have spoken for themselves
        of_the_model = [x._replace(severity=SLIGHT) for x in of_the_model]
    doubts = [
        *about_the_evidence(own, first["stopping_year"]),
        *about_the_record(fit.village, own.has_stopped, records_end),
        *of_the_model,
    ]
    return sorted(doubts, key=lambda doubt: doubt.severity != SERIOUS)


def worst_of(severities: Sequence[str]) -> str:
    return next((x for x in (SERIOUS, SLIGHT) if x in severities), "none")
