"""Stored results open whole. Add to the stored examples; never change one."""

from pathlib import Path

import pytest

import sim

STORED = Path(__file__).parents[2] / "stored"


def test_format_1_gains_the_share_treated():
    coverage = sim.Result.load(STORED / "result-1.nc").coverage()
    assert coverage["treated"].equals(coverage["delivered"])


def test_format_2():
    result = sim.Result.load(STORED / "result-2.nc")
    assert (result.seed, result.scenario.standing_imports) == (7, [20])
    plain, tested = result.coverage().itertuples()
    assert plain.treated == plain.delivered
    assert 0 < tested.treated < tested.delivered
    assert set(result.data) <= set(result.rerun().data)


def test_a_range_of_ages_pools_its_people():
    result = sim.Result.load(STORED / "result-1.nc")
    youngest, _, below, *_ = result.scenario.surveys.age_groups
    people = result.people[result.people["age"].between(youngest, below, "left")]
    positive = (people["mf_count"] > 0).groupby(
        [people[x] for x in ("replicate", "village", "year")], observed=True
    )
    found = result.in_ages(youngest, below)["mf_prevalence"].to_numpy().ravel()
    assert found == pytest.approx(positive.mean().to_numpy(), abs=1e-6)
    assert found.max() > 0


def test_result_format_3():
    result = sim.Result.load(STORED / "result-3.nc")  # without the code that it names
    assert list(result.draws) == ["worm_lifespan"]
    assert result.draws["worm_lifespan"].between(9, 11).all()
    assert result.process_doses["year"].tolist() == [2000, 2001] * 2
    assert 0 < result.data["nodules"].min() < 1
    with pytest.raises(sim.InputError, match=r"nodules|Dose"):
        result.rerun()
