"""Comparing plans, and finding how long one must last."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import special

import sim
from sim.engines.onchosim.engine import OnchosimEngine, OnchosimSimulation
from sim.plans.duration import Duration

PAST = [sim.Treatment(rounds=2)]
PLANS = {
    "stop": None,
    "yearly": sim.Treatment(start=2004),
    "twice": sim.Treatment(start=2004, per_year=2),
    "both": [sim.Treatment(start=2004), sim.VectorControl(start=2006)],
}


def test_each_plan_is_exactly_its_own_run_and_history_is_computed_once(small, monkeypatch):
    months, advance = [], OnchosimSimulation.advance

    def counting(self, schedule, until, *rest):
        months.append(until - self.month)
        return advance(self, schedule, until, *rest)

    monkeypatch.setattr(OnchosimSimulation, "advance", counting)
    runs = sim.compare(small(treatment=PAST, surveys={"by_age": True}), PLANS, 3, seed=2)
    assert sum(months) == 3 * (480 + 72 + 66 + 48)
    for result in runs.values():
        again = result.rerun()
        assert again.data.equals(result.data)
        assert again.by_age.equals(result.by_age)
        assert again.delivery.equals(result.delivery)


def test_differences_are_paired(small):
    runs = sim.compare(small(treatment=PAST), PLANS, 30)
    assert not runs.difference(year=2004)[["difference", "low", "high"]].to_numpy().any()
    twice = runs.difference(baseline="yearly").set_index("plan").loc["twice"]
    gaps = (runs["twice"].data - runs["yearly"].data)["mf_prevalence"].isel(time=-1).to_numpy()
    assert twice["difference"] == pytest.approx(gaps.mean())
    assert twice["high"] - twice["difference"] == pytest.approx(
        2.045 * gaps.std(ddof=1) / 30**0.5, rel=1e-3
    )
    events = runs.difference("eliminated")
    assert (events["low"] < 0).all()  # no event in 30 pairs is not certainty
    assert (
        len(runs.plot().lines)
        == len(PLANS)
        == runs.summary()["plan"].nunique()
        == runs.data.sizes["plan"]
    )


def test_duration_matches_separate_runs_and_counts_only_the_infected(small, monkeypatch):
    scenario = small(burn_in=80, villages=[{"annual_biting_rate": 8500, "population": 60}])
    starts, start = [], OnchosimEngine.start
    monkeypatch.setattr(OnchosimEngine, "start", lambda *args: starts.append(1) or start(*args))
    plan = {"start": "2001-07", "per_year": 2}
    options = {"follow_up": 30, "max_years": 8, "replicates": 60, "definition": "mf_free"}
    found = sim.required_duration(scenario.replace(treatment=[plan]), **options)
    assert len(starts) == 60
    assert 0 < found.lost_before < 1
    for years in (1, 4):
        alone = scenario.replace(
            treatment=[plan | {"rounds": 2 * years}], end=2040, surveys={"per_year": 2}
        )
        data = sim.run(alone, 60).data.isel(village=0)
        infected = data["eliminated"].sel(time=2001.5) == 0
        assert (
            data["mf_free"].sel(time=2031.5 + years)[infected] == found.outcomes[:, years]
        ).all()
    assert 0 < found.curve["probability"][1] < found.curve["probability"][8]


def logistic_duration(rng, count):
    needs = 12 + 1.5 * rng.logistic(size=count)
    return Duration(
        0.9, 0.95, "eliminated", 50, 2000, np.arange(31), np.arange(31) >= needs[:, None], 0
    )


def test_intervals_cover_the_truth():
    rng, truth = np.random.default_rng(61), 12 + 1.5 * special.logit(0.9)
    trials = [logistic_duration(rng, 100) for _ in range(200)]
    error = math.sqrt(0.95 * 0.05 / 200)
    for intervals in ([t.interval for t in trials], [t.fitted()[1:] for t in trials]):
        low, high = np.transpose(intervals)
        assert ((low < truth) & (truth < high)).mean() > 0.95 - 4 * error
        assert np.median(high - low) < 3
    assert f"needs {trials[0].years} years" in repr(trials[0])
    assert len(trials[0].plot().lines) == 2


def test_command_says_when_the_target_is_out_of_reach(oncho, small, tmp_path):
    small(treatment=[{"rounds": 15, "coverage": 0.2}]).save(tmp_path / "s.yaml")
    done = oncho(
        "duration", tmp_path / "s.yaml", "--max-years", 3, "--replicates", 5, "--out", tmp_path
    )
    assert done.exit_code == 0
    assert "not reached within 3 years" in done.stdout
    assert pd.read_csv(tmp_path / "duration.csv")["years"].tolist() == [0, 1, 2, 3]


def test_no_infection_gives_no_duration(small):
    found = sim.required_duration(
        small(villages=[{"annual_biting_rate": 0}], burn_in=50, treatment=[{}]), replicates=3
    )
    assert (found.years, found.lost_before) == (None, 1)
    assert "No replicate is infected" in repr(found)


@pytest.mark.parametrize(
    ("treatment", "options", "words"),
    [
        ([], {}, "needs a block of rounds"),
        ([{"dates": [2001]}], {}, "must be regular rounds"),
        ([{}], {"probability": 90}, "probability must be"),
        ([{}], {"definition": "gone"}, "definition must be one of 'eliminated'"),
    ],
)
def test_bad_questions(small, treatment, options, words):
    with pytest.raises(sim.InputError, match=words):
        sim.required_duration(small(treatment=treatment), **options)
