"""The reasons to doubt a village's forecast, in a programme officer's words.

A doubt is serious if the advice could well be wrong, above all too hopeful, and slight otherwise.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from sim.forecast.advice import criteria
from sim.forecast.advice.regimens import has_lapsed, in_words, recent_years, typical_year
from sim.forecast.advice.sampling import Projection
from sim.forecast.advice.years import TARGET, years_in_words
from sim.forecast.fitting.posterior import Fit
from sim.forecast.fitting.predictive import Prediction
from sim.forecast.model.evidence import SNIP, Observation
from sim.forecast.model.history import ControlRecord, negligible_imports
from sim.forecast.model.likelihood import cmfl_scores
from sim.forecast.model.unknowns import UNKNOWNS
from sim.forecast.records import VillageRecord
from sim.forecast.settings import Settings

SERIOUS, SLIGHT = "serious", "slight"
TOO_FEW = 20  # runs: a 90% probability then rests on the two that fail

_SURPRISING = 0.005  # in either tail
_EDGE = 0.05  # of the prior, at either end
_OLD = 10  # years
_MUCH_LONGER = 5  # years
_STILL_INFECTED = 0.05  # of those snipped
_CLOSE = 0.95  # a chance below this is only just 90%


class Doubt(NamedTuple):
    severity: str
    brief: str
    text: str


class FromOutside(NamedTuple):
    positives_from_outsiders: float  # of those expected in the last survey
    sustained_by_imports: float  # the probability that its own flies were too few


def about_the_record(village: VillageRecord, records_end: int) -> Iterator[Doubt]:
    """Whether "as before" means what the reader will think, and the surveys show the treatment."""
    for warning in village.warnings:
        yield Doubt(SERIOUS, "Check its records", warning)
    if not village.has_treatment_record and not village.warnings:
        text = "No treatment record was found, so it is taken as never treated."
        yield Doubt(SERIOUS, "Check its records", text)
    if village.stands_for_district:
        text = (
            "The district was surveyed only as a whole, so it is taken as one even village. Its "
            "worst villages may need longer: survey those nearest the rivers."
        )
        yield Doubt(SLIGHT, "No village was surveyed", text)
    if not village.history or criteria.has_stopped([village]):
        return
    last, usual = village.history[-1].month // 12, typical_year(village.history)
    if has_lapsed(village, records_end):
        text = (
            f"Its last recorded round was in {last}, so it is taken as untreated since, and “as "
            "before” means no treatment. If it was treated, add those years to the records."
        )
        yield Doubt(SERIOUS, f"No treatment since {last}", text)
        return
    doses = {year: x.doses for year, x in recent_years(village.history).items()}
    doses |= dict.fromkeys(range(last + 1, records_end), 0.0)
    if odd := [str(year) for year, x in doses.items() if not 0.7 < x / usual.doses < 1.4]:
        text = (
            f"“As before” means {in_words(*usual)}, its typical recent year. The record differs "
            f"in {', '.join(odd)}: check that this is what will be done."
        )
        falls_short = np.mean([*doses.values()]) < 0.7 * usual.doses
        yield Doubt(SERIOUS if falls_short else SLIGHT, "Uneven recent treatment", text)


def about_the_evidence(
    village: VillageRecord, surveys: Sequence[Observation], plans_start: int
) -> Iterator[Doubt]:
    """Whether any survey shows how control has gone lately, and whether infection has returned."""
    latest, last_round = surveys[-1], criteria.last_round_of([village])
    if rise := criteria.rise_since(surveys, last_round):
        text = (
            f"Infection has returned since the last round, in {last_round}. It rose {rise}. Find "
            "out where it comes from, and do not rely on it to die out."
        )
        yield Doubt(SERIOUS, "Infection has returned", text)
    if ControlRecord.of(village).first_month < np.inf and not latest.follows_control_in(village):
        text = (
            f"No survey since {latest.year} shows how well control has worked here, so the "
            "forecast rests on the record and on other villages."
        )
        yield Doubt(SLIGHT, "No survey since control began", text)
    elif plans_start - latest.year > _OLD:
        yield Doubt(SLIGHT, "No recent survey", f"Its last survey was in {latest.year}.")


def about_the_criteria(
    surveys: Sequence[Observation], advice: pd.DataFrame, records_end: int
) -> Iterator[Doubt]:
    """Whether the latest survey of any test goes against stopping."""
    years = advice["years"].min()
    for survey, _, fails in criteria.latest_of_each_test(criteria.results_of(surveys)).values():
        if survey.test == SNIP:
            if not years and survey.positive >= _STILL_INFECTED * survey.examined:
                text = (
                    f"The forecast needs no more treatment, but the last skin snips found "
                    f"{survey.positive / survey.examined:.0%} positive in {survey.year}. Survey "
                    "it again before stopping."
                )
                yield Doubt(SERIOUS, "No survey shows that it can stop", text)
        elif fails:
            text = (
                f"The survey of {survey} fails WHO's criterion for stopping. Do not stop until a "
                "new one passes, whatever the forecast says."
            )
            is_serious = years < _MUCH_LONGER or criteria.is_recent(survey, records_end)
            yield Doubt(SERIOUS if is_serious else SLIGHT, "Fails WHO's criterion", text)


def about_the_surveys(fitted: Sequence[Prediction]) -> Iterator[Doubt]:
    """Whether the fitted runs could have given each survey."""

    def unexplained(found: str, given: str, more: bool) -> Doubt:
        brief = f"{'More' if more else 'Less'} infection than the model explains"
        text = f"The model cannot explain {found} in {survey.year}: its best runs give {given}."
        return Doubt(SERIOUS if more else SLIGHT, brief, text)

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
    """For each run, whether the village's own flies are too few to keep the infection going."""
    draws, biology = fit.library.draws, fit.library.biology
    return (
        draws["annual_biting_rate"] < settings.prior.thresholds(draws["exposure_shape"], biology)[0]
    )


def from_outside(fit: Fit, settings: Settings) -> FromOutside:
    """How much of the fit rests on other places."""
    library = fit.library
    positive, own = (
        fit.weights @ x.expected(fit.observations[-1], fit.village).share
        for x in (library, library.without_outsiders())
    )
    fed = below_threshold(fit, settings) & (library.draws["imported_larvae"] > 0)
    return FromOutside(max(1 - own / max(positive, 1e-12), 0), float(fit.weights @ fed))


def about_fading(fit: Fit, settings: Settings) -> Iterator[Doubt]:
    """Whether an untreated village is explained by an infection that is dying out by itself."""
    village, prior = fit.village, settings.prior
    lowest = prior.thresholds(np.ones(1), fit.library.biology)[1]
    unsupplied = fit.library.draws["imported_larvae"] < negligible_imports(prior.model)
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
            yield Doubt(SERIOUS, "May be too hopeful", text)
            return


def about_the_prior(fit: Fit, settings: Settings) -> Iterator[Doubt]:
    """Whether the surveys press an unknown against an end of its range."""
    for name, scores in zip(settings.prior._free, fit.library.scores.T, strict=True):
        shares, unknown = special.ndtr(scores), UNKNOWNS[name]
        for end, too_hopeful in unknown.open_ends.items():
            if fit.weights @ ((shares if end == "lowest" else 1 - shares) < _EDGE) > 0.5:
                limit = getattr(settings.prior, unknown.option)[end == "highest"]
                text = (
                    f"The surveys push the {unknown.words} towards the edge of what was allowed "
                    f"(the {end} value, {limit:,g}), and the truth may lie beyond it. Widen the "
                    f"range with --{unknown.option.replace('_', '-')}."
                )
                yield Doubt(
                    SERIOUS if too_hopeful else SLIGHT, "At the edge of the assumptions", text
                )


def about_the_runs(fit: Fit, advice: pd.DataFrame, settings: Settings) -> Iterator[Doubt]:
    """Whether enough distinct runs stand behind the fit, and behind the advice."""
    if (size := fit.effective_size) < settings.effort.min_effective:
        text = (
            f"Only {size:.0f} of {fit.weights.size:,} simulations count in effect, since few fit "
            "its surveys, so the forecast is rough. More --draws would help."
        )
        yield Doubt(SERIOUS if size < TOO_FEW else SLIGHT, "Few simulations fit", text)
    yield from about_the_years(advice.iloc[0])


def about_the_years(plan: pd.Series) -> Iterator[Doubt]:
    """Whether they could be Monte Carlo luck."""
    runs, free = plan["effective_runs"], plan["already_free"]
    if runs < TOO_FEW:
        text = f"The years rest on only {runs:.0f} distinct simulation(s). "
        text += f"In the others ({free:.0%}) it is already free of infection. " * bool(
            0.5 < free < 1
        )
        text += "More --plan-replicates would help."
        yield Doubt(SERIOUS if free < 0.9 else SLIGHT, "Few simulations behind the years", text)
    elif plan["years"] == 0 and plan["years_high"] >= _MUCH_LONGER:
        at_most = years_in_words(plan["years_high"], plan["years_tried"])
        why = (
            "the chance of success is only just 90%"
            if plan["chance_untreated"] < _CLOSE
            else f"{runs:.0f} simulations are too few to be sure of a 90% chance"
        )
        text = (
            f"Without treatment {why}. The years needed could be {at_most}. More "
            "--plan-replicates would tell."
        )
        yield Doubt(SLIGHT, "A close call", text)


def about_the_outside(advice: pd.DataFrame, share: float = 0) -> Iterator[Doubt]:
    """Whether the advice is shorter for putting infection down to other places, or a large `share`
    of the positives is."""
    reached = advice[np.isfinite(advice["years"])]
    brief = "Rests on infection from outside"
    if reached["years_if_closed"].isna().any():
        text = (
            "The model explains the surveys only by infection from outside. If the village keeps "
            "the infection going by itself, it may need much longer."
        )
        yield Doubt(SERIOUS, brief, text)
        return
    for plan in reached.itertuples():
        if (longer := min(plan.years_if_closed, plan.years_tried + 2) - plan.years) >= 2:
            text = (
                "The forecast puts some of the infection down to other places. If it is all the "
                f"village's own, the plan “{plan.plan}” needs "
                f"{years_in_words(plan.years_if_closed, plan.years_tried)} years, not "
                f"{plan.years:.0f}."
            )
            yield Doubt(SERIOUS if longer >= _MUCH_LONGER else SLIGHT, brief, text)
            return
    if share > 0.5:
        text = (
            "The forecast puts most of the positives in the last survey down to people or flies "
            "from elsewhere. Find out whether those who tested positive have lived elsewhere."
        )
        yield Doubt(SLIGHT, brief, text)


def about_the_neighbours(projection: Projection, settings: Settings) -> Iterator[Doubt]:
    """Whether infection may still arrive. Surveys cannot then show that its source is treated.

    If it is not, every run with imports fails. So the doubt begins where those alone would put the
    chance of success below its target.
    """
    arriving = projection.outcomes.imported_larvae >= negligible_imports(settings.prior.model)
    chance = np.average(arriving, weights=projection.subsample.weights)
    if chance > 1 - TARGET:
        text = (
            f"The surveys leave a chance of {chance:.0%} that infection still arrives from other "
            "places. The years hold only if those are treated as well as this one: check that "
            "they are. Beside an untreated place, no number of years is enough."
        )
        has_begun = ControlRecord.of(projection.fit.village).first_month < np.inf
        yield Doubt(
            SERIOUS if has_begun else SLIGHT, "Infection may still arrive from other places", text
        )


def doubts_about(
    projection: Projection,
    fitted: Sequence[Prediction],
    advice: pd.DataFrame,
    settings: Settings,
    records_end: int,
) -> list[Doubt]:
    """All of a village's, the serious first. `advice` has a row for each of its plans."""
    fit = projection.fit
    has_positives = fit.observations[-1].positive > 0
    doubts = [
        *about_the_evidence(fit.village, fit.observations, advice["plan_start"].iloc[0]),
        *about_the_criteria(fit.observations, advice, records_end),
        *about_the_record(fit.village, records_end),
        *about_the_surveys(fitted),
        *about_fading(fit, settings),
        *about_the_outside(advice, max(from_outside(fit, settings)) * has_positives),
        *about_the_prior(fit, settings),
        *about_the_runs(fit, advice, settings),
        *about_the_neighbours(projection, settings),
    ]
    return sorted(doubts, key=lambda doubt: doubt.severity != SERIOUS)


def worst_of(severities: Sequence[str]) -> str:
    """'serious', 'slight' or 'none'."""
    return next((x for x in (SERIOUS, SLIGHT) if x in severities), "none")
