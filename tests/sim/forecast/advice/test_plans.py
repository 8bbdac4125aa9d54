"""The plans that are tried, and what becomes of a run under them."""

import numpy as np
import pytest

import sim
from sim.forecast.advice.doubts import about_the_record
from sim.forecast.advice.futures import Projecting, Task
from sim.forecast.advice.regimens import Regimen, futures_of
from sim.forecast.model.runs import Run
from sim.forecast.records import Control, Round, VillageRecord
from sim.forecast.settings import settings_of


def settings(rate=14_000, **options):
    fixed = {"exact_record": True, "biting_rates": rate, "exposure_shapes": 3.5, "population": 150}
    return settings_of(**fixed | options)[0]


def village(coverages, last_year=2020, last_record=2020):
    years = range(last_year + 1 - len(coverages), last_year + 1)
    rounds = tuple(
        Round(12 * y, x, "ivermectin") for y, x in zip(years, coverages, strict=True) if x
    )
    return VillageRecord("A", (), rounds, last_record, 1, True)


@pytest.mark.parametrize(
    ("coverages", "last_year", "typical", "severity"),
    [
        ([0.3, 0.3, 0.6, 0.62, 0.64, 0.66, 0.68], 2020, 0.64, None),
        ([0.6, 0.65, 0.7, 0.65, 0.05], 2020, 0.65, "slight"),
        ([0.65, 0.05], 2020, 0.65, "serious"),
        ([0.6, 0.7], 2020, 0.6, None),
        ([0.65, 0, 0, 0, 0.65], 2020, 0.65, "serious"),
        ([0.65] * 5, 2007, 0, "serious"),
        ([], 2020, 0, None),
    ],
)
def test_as_before_is_a_typical_recent_year(coverages, last_year, typical, severity):
    record = village(coverages, last_year)
    (future,) = futures_of([record], settings())
    assert (future.start, future.plans[0][1].coverage) == (2021, typical)
    assert future.plans[1][1][:2] == (2, typical or 0.65)
    assert [x.severity for x in about_the_record(record, False, 2020)] == [severity] * bool(
        severity
    )


def test_no_plan_starts_before_the_latest_record_of_any_village():
    villages = [village([0.65], 2012, 2012), village([0.65])]
    assert [x.start for x in futures_of(villages, settings())] == [2021, 2021]
    with pytest.raises(sim.InputError, match=r"plan_start must be after .* \(2020\)"):
        futures_of(villages, settings(plan_start=2020))


@pytest.mark.parametrize(
    ("rounds", "typical"), [((2, 2, 1, 1), 1), ((1, 1, 2, 2), 1), ((1, 2, 2), 2)]
)
def test_of_two_middle_years_as_before_takes_the_fewer_rounds(rounds, typical):
    months = [12 * (2020 - i) + 6 * j for i, n in enumerate(rounds[::-1]) for j in range(n)]
    history = tuple(Round(month, 0.65, "ivermectin") for month in sorted(months))
    (future,) = futures_of([village([])._replace(history=history)], settings())
    assert future.plans[0].regimen.per_year == typical


def test_the_user_s_plan_is_as_before_but_for_what_is_given():
    (future,) = futures_of(
        [village([0.6])], settings(plan_start=2025, plan_per_year=4, plan_drug="moxidectin")
    )
    assert (future.start, future.plans[2]) == (2025, ("proposed", Regimen(4, 0.6, "moxidectin")))


def followed(record, number=0, until=2020, **options):
    """A run's course under its record alone, and its outcome under each plan."""
    chosen = settings(**options)
    job = Projecting(chosen, 2010, futures_of([record], chosen), range(2020, until + 1))
    draw = chosen.prior._values(np.zeros((1, 0)))[0]
    return job(Task(Run(number, draw), {0}, {0}))[0]


@pytest.mark.parametrize(
    "options",
    [{}, {"definition": "ov16_prevalence < 0.3", "follow_up": 2}],
    ids=["gone", "threshold"],
)
def test_every_year_s_outcome_is_that_of_required_duration(options):
    ours = [followed(village([0.65]), i, **options)[1] for i in range(6)]
    scenario = sim.Scenario(
        start=2010,
        villages=[{"annual_biting_rate": 14_000, "population": 150}],
        treatment=[{"dates": [2020]}, {"start": 2021}],
    )
    theirs = sim.required_duration(scenario, replicates=6, max_years=30, **options).outcomes
    assert np.array_equal([x.successes[0] for x in ours if x.infected], theirs)
    assert 0 < theirs.mean() < 1


@pytest.mark.parametrize("larvae", [0, 12, 40])
@pytest.mark.parametrize("control", [(), (Control(2019, 2030, None),)])
def test_no_more_treatment_is_one_future_in_the_plans_and_in_the_data(larvae, control):
    record = village([0.65] * 3)._replace(vector_control=control)
    options = {"imported_larvae": larvae, "imports_decline": 0.2, "follow_up": 40, "max_years": 1}
    runs = [followed(record, i, 2061, rate=6000, **options) for i in range(4)]
    in_the_data = [bool(recorded.januaries["eliminated"][-1]) for recorded, _ in runs]
    assert [planned.successes[0, 0] for _, planned in runs] == in_the_data
    assert any(in_the_data) == (larvae < 40 or bool(control))


def test_a_village_fed_from_outside_is_not_free_until_its_source_is():
    fed = {"rate": 3000, "imported_larvae": 100}
    untreated, twice = followed(village([]), imports_decline=0.1, **fed)[1].successes
    assert not untreated.any()
    assert twice.argmax() == np.ceil(np.log(10 / 100) / np.log(0.9) / 2**0.75)
    assert not followed(village([0.65]), **fed)[1].successes.any()


def test_imports_go_on_after_a_planned_stop():
    # Too few bites to sustain infection, so only the imports can keep it above a threshold.
    plan = {"rate": 3000, "definition": "mf_prevalence < 0.01", "max_years": 2}
    assert followed(village([0.65]), **plan)[1].successes.all()
    assert not followed(village([0.65]), imported_larvae=100, **plan)[1].successes.any()
