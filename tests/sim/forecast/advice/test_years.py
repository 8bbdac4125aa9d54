"""Each step from weighted runs to years, on runs whose outcomes are written out."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sim.forecast.advice.districts import district_plan_table
from sim.forecast.advice.futures import Planned
from sim.forecast.advice.next_step import situations_in
from sim.forecast.advice.outcomes import Outcomes
from sim.forecast.advice.regimens import Future, NamedRegimen, Regimen
from sim.forecast.advice.sampling import Projection, Subsample, _replicates, thinned
from sim.forecast.advice.years import advice_from, course_table, plan_table, years_needed
from sim.forecast.model.evidence import Evidence
from sim.forecast.records import Records
from sim.forecast.storage import _as_if_independent
from sim.inference.sampler import effective_size
from tests.stand_in import COLUMN, fitted, moments, village

DURATIONS = np.arange(11)
FUTURE = Future(None, 2010, (NamedRegimen("as before", Regimen(1, 0.65, "ivermectin")),))


def projection(
    fit, needed, weights=None, infected=None, closed=None, potential=0, source=1, first_run=0
):
    """Run i succeeds after `needed[i]` years or more. `potential` is by January from 2000."""
    needed = np.asarray(needed)
    weights = np.ones(needed.size) if weights is None else np.asarray(weights, float)
    transmission = np.ones((needed.size, 1, 3, 21))
    transmission[:, 0, 0], transmission[:, 0, 2] = potential, source
    columns = (
        np.ones(needed.size, bool) if infected is None else np.asarray(infected, bool),
        (needed[:, None] <= DURATIONS)[:, None],
        needed[:, None, None] / 10 * np.ones(11),
        transmission,
    )
    closed = weights if closed is None else np.asarray(closed, float)
    subsample = Subsample(first_run + np.arange(needed.size), weights, closed)
    planned = [*map(Planned, *columns)]
    outcomes = Outcomes.of(planned, fit.library[subsample.runs], 2010 + DURATIONS)
    return Projection(fit, FUTURE, None, None, subsample, outcomes)


@pytest.fixture(scope="module")
def fits():
    return fitted([village(f"V{i}", "North") for i in range(5)], 600, pooled=False)


def test_the_probability_is_the_weighted_share_of_the_runs_still_infected(fits):
    runs = projection(fits[0], [0, 2, 6, 99], [4, 3, 2, 1], [0, 1, 1, 1], closed=[1, 0, 1, 1])
    table = plan_table(runs, DURATIONS).set_index("stopping_year").loc[[2010, 2012, 2016]]
    assert table["probability"].tolist() == pytest.approx([0, 3 / 6, 5 / 6])
    assert table["probability_overall"].tolist() == pytest.approx([0.4, 0.7, 0.9])
    assert table["probability_if_closed"].tolist() == pytest.approx([0, 0, 0.5])
    first = table.iloc[0]
    assert (first["eliminated_before"], first["replicates"]) == pytest.approx((0.4, 3))
    assert first["effective_runs"] == pytest.approx(36 / 14)
    assert course_table(runs)[["q05", "q50", "q95"]].iloc[0].tolist() == [0, 0.2, 9.9]


def test_the_years_count_the_runs_that_are_already_free_and_are_rounded_up(fits):
    # 60% are free, 88% succeed after 4 years and 100% after 5, so 90% is met at 4.17.
    runs = projection(fits[0], [0, 4, 5], [60, 28, 12], [0, 1, 1])
    advice = advice_from(plan_table(runs, DURATIONS), 0.9).iloc[0]
    assert (advice["years"], advice["stopping_year"], advice["already_free"]) == (5, 2015, 0.6)
    assert (advice["years_median"], advice["chance_untreated"]) == (0, 0.6)


def test_more_treatment_that_leaves_only_stubborn_runs_asks_for_no_more_years(fits):
    def years(needed):
        runs = projection(fits[0], needed, [95, 5], np.array(needed) > 0)
        return advice_from(plan_table(runs, DURATIONS), 0.9)["years"].item()

    assert (years([2, 10]), years([0, 8])) == (2, 0)


def plans(runs, **columns):
    table = pd.DataFrame(
        {"village": "A", "plan": "as before", "stopping_year": [2020, 2030, 2040, 2050]}
    )
    known = {
        "probability_overall": [0.2, 0.7, 0.95, 1],
        "effective_runs_overall": runs,
        "coverage": 0.65,
        "eliminated_before": 0,
        "probability_overall_if_closed": np.nan,
    }
    return table.assign(**known | columns)


def test_the_range_of_the_years_follows_the_number_of_distinct_runs():
    many, few = (advice_from(plans(runs), 0.9).iloc[0] for runs in (1000, 7))
    assert (many.years, many.years_low, many.years_high, many.stopping_year) == (18, 18, 19, 2038)
    assert (few.years, few.years_high) == (18, np.inf)


def test_one_lucky_year_is_not_enough():
    lucky = plans(99, probability_overall=[0.2, 0.92, 0.5, 1])
    assert advice_from(lucky, 0.9)["years"].item() == 27


@pytest.mark.parametrize(
    ("coverage", "free", "overall", "survey_first"),
    [(0, 0.7, 0.95, True), (0.65, 0.7, 0.95, False), (0, 0.4, 0.95, False), (0, 0.7, 0.8, False)],
)
def test_an_untreated_village_that_is_probably_free_is_surveyed_first(
    coverage, free, overall, survey_first
):
    known = {"coverage": coverage, "eliminated_before": free, "probability_overall": overall}
    assert advice_from(plans(99, **known), 0.9).survey_first[0] == survey_first


def district(villages, past_years=10):
    table = pd.concat([plan_table(x, DURATIONS) for x in villages])
    history = Regimen(1, 0.65, "ivermectin").rounds(2010 - past_years, past_years)
    records = [x.fit.village._replace(history=history) for x in villages]
    situations = situations_in(Evidence(records, []))
    return district_plan_table(villages, table, situations, seed=1), table


def test_a_district_needs_the_years_in_which_all_its_villages_succeed_together(fits):
    needed = np.repeat([3, 6, 8], [92, 7, 1])
    together, alone = district(
        [projection(x, needed, first_run=100 * i) for i, x in enumerate(fits)]
    )
    assert advice_from(alone, 0.9)["years"].tolist() == [3] * 5
    assert together["probability"][[2, 3, 6, 8]].tolist() == pytest.approx([0, 0.92**5, 0.99**5, 1])
    assert years_needed(together, 0.9)["years"] == 6
    assert together["effective_runs"][0] == pytest.approx(100)
    stored = _as_if_independent(Records([x.village for x in fits], [], []), alone)
    assert stored["probability"].tolist() == pytest.approx(together["probability"].tolist())


def test_villages_that_share_their_runs_give_a_district_fewer(fits):
    together, _ = district([projection(x, np.full(100, 3)) for x in fits])
    assert together["effective_runs"][0] == pytest.approx(20)


def test_a_district_s_chance_is_for_one_still_infected_and_never_above_a_village_s(fits):
    nearly_free = projection(fits[0], [0, 9], [99, 1], [0, 1])
    together, _ = district([nearly_free, projection(fits[1], [2, 2])])
    assert together.loc[2, ["probability", "probability_overall"]].tolist() == pytest.approx(
        [0, 0.99]
    )
    half_free = [projection(x, [0, 0, 5], [50, 45, 5], [0, 1, 1]) for x in fits[:2]]
    assert district(half_free)[0]["probability"][0] == pytest.approx((0.95**2 - 0.25) / 0.75)


def test_a_survey_is_likely_to_pass_once_the_district_s_children_are_born_after_transmission(fits):
    def year(*last_years):
        ended = (1000.0 * (np.arange(2000, 2021) <= last) for last in last_years)
        villages = [
            projection(x, [0] * 9, potential=own) for x, own in zip(fits, ended, strict=False)
        ]
        likely = district(villages)[0].query("chance_of_passing >= 0.8")
        return min(likely["stopping_year"], default=np.inf)

    # The children are under ten, and those bitten only as infants were rarely infected.
    assert 2005 + 8 <= year(2005) <= 2005 + 10
    assert year(2005, 2008) >= year(2005) + 2
    assert year(2005, 2020) == np.inf


def test_a_survey_has_no_chance_of_passing_while_it_is_too_soon(fits):
    chances = district([projection(fits[0], [0] * 9)], past_years=7)[0]["chance_of_passing"]
    assert chances[2] == 0 < 0.9 < chances[3]


def test_a_district_s_flies_are_the_mean_of_its_villages(fits):
    def chance(*shares):
        villages = [projection(x, [0] * 9) for x in fits[: len(shares)]]
        for x, share in zip(villages, shares, strict=True):
            x.outcomes.infective_flies[:] = share
        return district(villages)[0]["chance_of_passing"][0]

    assert chance(0, 2e-4) == pytest.approx(chance(0) * (1 - 1e-4) ** 6000, rel=1e-4)


def test_no_run_is_kept_twice(fits):
    weights = np.zeros(fits[0].weights.size)
    weights[:7] = 1 / 7
    (kept,) = thinned([fits[0]._replace(weights=weights)], 100)
    assert len(set(kept.runs)) == len(kept.runs)
    assert effective_size(kept.weights) == pytest.approx(7)


def test_thinning_and_resampling_keep_each_village_s_mean():
    fits = fitted([village("A", score=-1), village("B", score=1)], draws=2000, pooled=False)
    for fit, kept in zip(fits, thinned(fits, 100), strict=True):
        scores, tolerance = fit.library.scores[:, COLUMN], 4 * np.sqrt(0.2 / 100)
        assert np.average(scores[kept.runs], weights=kept.weights) == pytest.approx(
            moments(fit)[0], abs=tolerance
        )
        assert scores[_replicates(fit, kept, 100)].mean() == pytest.approx(
            moments(fit)[0], abs=tolerance
        )
        assert kept.runs.size < 400


def test_a_run_that_is_sure_to_be_kept_keeps_its_weight(fits):
    weights = np.full(fits[0].weights.size, 0.5 / (fits[0].weights.size - 1))
    weights[0] = 0.5
    (kept,) = thinned([fits[0]._replace(weights=weights)], 40)
    assert kept.weights[kept.runs == 0] / kept.weights.sum() == pytest.approx(0.5, abs=0.02)


def test_a_large_district_gets_more_runs_than_a_village():
    fits = fitted([village(f"V{i}", "North") for i in range(12)], 600, pooled=False)
    assert thinned(fits, 50)[0].runs.size == pytest.approx(
        3 * thinned(fits[:1], 50)[0].runs.size, rel=0.05
    )


def test_years_if_closed_leave_out_runs_with_imports(fits):
    draws = fits[0].library.draws.copy()
    draws["imported_larvae"][::2] = 50
    closed = fits[0]._replace(library=replace(fits[0].library, draws=draws)).closed_weights()
    assert not closed[::2].any()
    assert (closed[1::2] == fits[0].weights[1::2]).all()
