"""The reasons to doubt a village's forecast, in a programme officer's words.

A doubt is serious if the advice could well be wrong, above all too hopeful, and slight otherwise.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from sim.forecast.advice import years_in_words
from sim.forecast.fitting import Fit
from sim.forecast.futures import has_lapsed, in_words, recent_years, typical_year
from sim.forecast.likelihood import cmfl_scores, draw_positives
from sim.forecast.prior import UNKNOWNS, negligible_imports
from sim.forecast.records import VillageRecord
from sim.forecast.runs import Done, Look
from sim.forecast.settings import Settings, scenario_of

SERIOUS, SLIGHT = "serious", "slight"

_SURPRISING = 0.005  # in either tail
_TOO_FEW = 20  # runs: a 90% probability then rests on the two that fail
_EDGE = 0.05  # of the prior, at either end
_OLD = 10  # years
_MUCH_LONGER = 5  # years
_STILL_INFECTED = 0.05  # of those snipped

# The ends of each prior beyond which a real village could lie, and whether a village beyond would
# need more treatment than the forecast says.
_ENDS = {
    "annual_biting_rate": {"lowest": False, "highest": True},
    "exposure_shape": {"lowest": True, "highest": False},
    "control_effect": {"lowest": False},
    "true_coverage": {"lowest": True, "highest": False},
    "share_never_treated": {"highest": True},
    "imported_larvae": {"highest": True},
    "imports_decline": {"lowest": True, "highest": False},
    "outsiders": {"highest": True},
    "overdispersion": {"highest": False},
}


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
    if not village.history:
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


def about_the_evidence(village: VillageRecord, plans_start: int) -> Iterator[Doubt]:
    """Whether any survey shows how control has gone lately."""
    latest = village.surveys[-1]
    if Look.of(latest, village).month <= Done.to(village).first_month < np.inf:
        text = (
            f"No survey since {latest.year} shows how well control has worked here, so the "
            "forecast rests on the record and on other villages."
        )
        yield Doubt(SLIGHT, "No survey since control began", text)
    elif plans_start - latest.year > _OLD:
        yield Doubt(SLIGHT, "No recent survey", f"Its last survey was in {latest.year}.")


def about_stopping_now(village: VillageRecord, advice: pd.DataFrame) -> Iterator[Doubt]:
    """Whether "no more treatment" goes against the last survey, or could be Monte Carlo luck."""
    plan, latest = advice.iloc[0], village.surveys[-1]
    if plan["years"] > 0:
        return
    if latest.test != "ov16" and (share := latest.positive / latest.examined) >= _STILL_INFECTED:
        text = (
            f"The forecast needs no more treatment, but the last survey found {share:.0%} positive "
            f"in {latest.year}. Survey it again before stopping."
        )
        yield Doubt(SERIOUS, "No survey shows that it can stop", text)
    if plan["years_high"] >= _MUCH_LONGER:
        text = (
            "Without treatment the chance of success is only just 90%, and it rises slowly. The "
            f"years needed could be {years_in_words(plan['years_high'], plan['years_tried'])}. "
            "More --plan-replicates would tell."
        )
        yield Doubt(SLIGHT, "A close call", text)


def about_the_surveys(fit: Fit) -> Iterator[Doubt]:
    """Whether the fitted runs could have given each survey."""
    rng = np.random.default_rng(0)
    for survey in fit.village.surveys:
        expected = fit.library.expected(survey, fit.village)[fit.worlds]
        counts = draw_positives(survey.examined, expected, rng)
        if (
            min((counts <= survey.positive).mean(), (counts >= survey.positive).mean())
            < _SURPRISING
        ):
            text = (
                f"The model cannot explain {survey.positive / survey.examined:.1%} positive in "
                f"{survey.year}: its best runs give {expected['prevalence'].mean():.1%}."
            )
            more = survey.positive > counts.mean()
            brief = f"{'More' if more else 'Less'} infection than the model explains"
            yield Doubt(SERIOUS if more else SLIGHT, brief, text)
        if survey.cmfl is not None:
            rank = special.ndtr(cmfl_scores(survey.cmfl, expected)).mean()
            if min(rank, 1 - rank) < _SURPRISING:
                text = (
                    f"The model cannot explain a CMFL of {survey.cmfl:.3g} in {survey.year}: its "
                    f"best runs give {np.nanmean(expected['cmfl']):.3g}."
                )
                brief = f"{'More' if rank > 0.5 else 'Less'} infection than the model explains"
                yield Doubt(SERIOUS if rank > 0.5 else SLIGHT, brief, text)


def below_threshold(fit: Fit, settings: Settings) -> np.ndarray:
    """For each run, whether the village's own flies are too few to keep the infection going."""
    draws, biology = fit.library.draws, scenario_of(settings).biology
    return (
        draws["annual_biting_rate"] < settings.prior.thresholds(draws["exposure_shape"], biology)[0]
    )


def from_outside(fit: Fit, settings: Settings) -> FromOutside:
    """How much of the fit rests on other places."""
    village, library = fit.village, fit.library
    positive, own = (
        fit.weights @ library.expected(village.surveys[-1], village, closed)["prevalence"]
        for closed in (False, True)
    )
    fed = below_threshold(fit, settings) & (library.draws["imported_larvae"] > 0)
    return FromOutside(max(1 - own / positive, 0), float(fit.weights @ fed))


def about_fading(fit: Fit, settings: Settings) -> Iterator[Doubt]:
    """Whether an untreated village is explained by an infection that is dying out by itself."""
    village, prior = fit.village, settings.prior
    lowest = prior.thresholds(np.ones(1), scenario_of(settings).biology)[1]
    unsupplied = fit.library.draws["imported_larvae"] < negligible_imports(prior.model)
    fading = fit.weights @ (below_threshold(fit, settings) & unsupplied) > 0.5
    is_closed = prior.imported_larvae[1] == prior.outsiders[1] == 0
    for survey in village.surveys[::-1]:
        found = survey.positive / survey.examined
        untreated = Look.of(survey, village).month <= Done.to(village).first_month
        doubted = (
            (found > 0 and (fading or found < lowest)) if is_closed else fading and found > 0.1
        )
        if untreated and survey.test == "skin snip" and doubted:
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
        for end, too_hopeful in _ENDS[name].items():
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
        yield Doubt(SERIOUS if size < _TOO_FEW / 2 else SLIGHT, "Few simulations fit", text)
    runs, free = advice[["effective_runs", "already_free"]].iloc[0]
    if runs < _TOO_FEW:
        text = f"The years rest on only {runs:.0f} distinct simulation(s). "
        text += (
            f"In the others ({free:.0%}) it is already free of infection."
            if 0.5 < free < 1
            else "More --draws and --plan-replicates would help."
        )
        is_serious = runs < _TOO_FEW / 2 and free < 0.9
        yield Doubt(SERIOUS if is_serious else SLIGHT, "Few simulations behind the years", text)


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


def doubts_about(
    fit: Fit, advice: pd.DataFrame, settings: Settings, records_end: int
) -> list[Doubt]:
    """All of a village's, the serious first. `advice` has a row for each of its plans."""
    has_positives = fit.village.surveys[-1].positive > 0
    doubts = [
        *about_the_record(fit.village, records_end),
        *about_the_surveys(fit),
        *about_fading(fit, settings),
        *about_stopping_now(fit.village, advice),
        *about_the_outside(advice, max(from_outside(fit, settings)) * has_positives),
        *about_the_prior(fit, settings),
        *about_the_runs(fit, advice, settings),
        *about_the_evidence(fit.village, advice["plan_start"].iloc[0]),
    ]
    return sorted(doubts, key=lambda doubt: doubt.severity != SERIOUS)
