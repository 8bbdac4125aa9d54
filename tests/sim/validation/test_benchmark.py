"""The real programmes: their tables, the command that learns from them, and the scores."""

import json

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import sim
from sim.forecast.model.learnt import learnt_from_the_benchmark
from sim.forecast.scoring.scores import QUANTILES
from sim.validation import benchmark
from sim.validation.other_models import scores_in
from tests.agreement import assert_pass


@pytest.fixture(scope="module")
def later():
    return benchmark.later_surveys()


def test_the_later_surveys_are_those_of_the_sources(later):
    totals = later.groupby("programme")["positive"].agg(["size", "sum"])
    assert totals.loc[benchmark.EIGHT, "size"].tolist() == [6, 7, 1, 12, 41, 4, 14, 29]
    assert totals.loc[benchmark.EIGHT, "sum"].tolist() == [623, 0, 200, 1303, 1657, 754, 40, 403]
    assert totals.loc["kaduna"].tolist() == [27, 0]
    assert totals.loc["ghana", "size"] == 284


def test_records_can_be_cut_at_a_year():
    known = benchmark.tables("ecuador", until=2000)
    assert known["surveys"]["year"].max() < known["treatments"]["year"].max() == 2000
    assert "flies" in benchmark.tables("ecuador").keys() - known.keys()


def test_a_programme_can_be_cut_to_its_first_villages():
    assert max(x["village"].nunique() for x in benchmark.tables("ghana", villages=5).values()) == 5


def test_the_stored_prior_has_a_version_without_each_programme():
    priors = [learnt_from_the_benchmark(without) for without in (None, *benchmark.CUT_OFFS)]
    assert len({json.dumps(x) for x in priors}) == 12


@pytest.fixture
def off_by_ten(later):
    """Certain of 10 points less than each of Liberia's surveys found."""
    own = later[later["programme"] == "liberia"]
    shares = dict.fromkeys(QUANTILES, own["positive"] / own["examined"] - 0.1)
    return own[benchmark.SURVEY].assign(**shares)


@pytest.mark.parametrize("form", [{}, {"sep": ";", "decimal": ",", "encoding": "utf-16"}])
def test_another_model_is_scored_against_the_benchmark_s_counts(off_by_ten, tmp_path, form):
    off_by_ten.rename(columns=str.upper).to_csv(path := tmp_path / "p.csv", index=False, **form)
    found = scores_in(path).loc["liberia", ["surveys", "score", "above_90", "width_90"]]
    assert found.tolist() == pytest.approx([4, 10, 1, 0])
    assert scores_in(path).index.tolist() == ["liberia", "1 of the eight"]


@pytest.mark.parametrize(
    ("spoilt", "message"),
    [
        (lambda x: x.drop(columns="q25"), "needs one column each of q25"),
        (lambda x: x.assign(q50="high"), "row 2: q50 must be a number, got 'high'"),
        (lambda x: x.assign(q95=0), "row 2: q05, .* must rise from 0 to 1"),
        (lambda x: x.iloc[[0, 1, 2, 3, 0]], "row 6: repeats a survey"),
        (lambda x: x[1:], "lacks .*liberia"),
        (lambda x: x.assign(year=x["year"] + 90), "is not one of the surveys"),
        (lambda x: x.assign(programme="togo"), "row 2: programme must be one of .* got 'togo'"),
        (lambda x: x[:0], "has no predictions"),
    ],
)
def test_predictions_that_cannot_be_scored_are_refused(off_by_ten, tmp_path, spoilt, message):
    spoilt(off_by_ten).to_csv(path := tmp_path / "p.csv", index=False)
    with pytest.raises(sim.InputError, match=message):
        scores_in(path)


def test_the_command_writes_what_it_can_score_again(oncho, tmp_path):
    some = ["--programme", "gami", "--programme", "liberia", "--draws", 12]
    assert oncho("benchmark", "--out", tmp_path, *some).exit_code == 0
    prior = json.loads((tmp_path / "learnt-prior.json").read_text())
    assert prior["all"] != prior["without gami"] != prior["without liberia"]
    assert (tmp_path / "programmes" / "README.md").exists()
    written = pd.read_csv(tmp_path / "scores.csv", index_col="programme")
    with pytest.warns(sim.InputWarning, match="positive.* play no part"):
        again = scores_in(tmp_path / "predictions.csv")
    assert again["score"].tolist() == pytest.approx(written["score"].tolist(), rel=1e-4)
    assert oncho("benchmark").exit_code == 2


def test_a_programme_is_scored_with_a_prior_that_has_not_seen_it(monkeypatch):
    monkeypatch.setattr(benchmark, "fitted", lambda name, villages: name)
    monkeypatch.setattr(benchmark, "learn", set)
    monkeypatch.setattr(benchmark, "hindcast", lambda _, learnt, *more: learnt)
    found = benchmark.run(["gami", "colombia", "uganda"])
    assert found.hindcasts == {"gami": {"colombia", "uganda"}, "uganda": {"gami", "colombia"}}
    assert found.learnt == {"gami", "colombia", "uganda"}


def test_the_rounding_does_not_depend_on_the_number_of_cores(monkeypatch):
    def threads(*_, **__):
        return {x["num_threads"] for x in threadpool_info() if x["user_api"] == "blas"}

    for step in ("fitted", "learn", "hindcast"):
        monkeypatch.setattr(benchmark, step, threads)
    with threadpool_limits(2, "blas"):
        found = benchmark.run(["gami", "uganda"])
    assert found.learnt == found.hindcasts["gami"] <= {1}


@pytest.mark.slow
def test_the_stored_prior_is_what_the_command_learns_and_the_scores_meet_their_bars():
    found, stored = benchmark.run(), learnt_from_the_benchmark()
    # On another processor the runs may differ, and with them the Monte Carlo error.
    gaps = pd.DataFrame(found.learnt) - pd.DataFrame(stored)
    assert np.abs(gaps.to_numpy()).max() < 0.2
    assert_pass(found.checks())


@pytest.mark.slow
def test_ghana_with_the_usual_prior():
    forecast, _ = (
        sim.hindcast(cut_off=benchmark.CUT_OFFS["ghana"], **benchmark.tables("ghana"))
        .scores.tail(2)
        .itertuples()
    )
    assert forecast.over_the_line <= 0.65
    assert 0.85 <= forecast.inside_90 <= 0.97


@pytest.mark.slow
def test_bafia_in_2011_is_told_to_treat():
    found = sim.project(**benchmark.tables("cameroon-bafia", until=2011), max_years=5)
    assert set(found.districts["next_step"]) == {"treat"}
