import numpy as np
import pandas as pd
import pytest

import sim
from sim.forecast.fitting.predictive import chance_of_none, predict
from sim.forecast.model.evidence import Evidence
from sim.forecast.records import read_records
from sim.forecast.scoring.hindcast import _total_row
from sim.forecast.scoring.scores import QUANTILES, Line, interval_scores, quantiles_of, scored
from sim.validation import benchmark
from tests.stand_in import fitted, village

TINY = {"draws": 6, "population": 80}
SURVEYS = """district,village,year,month,examined,positive
North,A,2000,2,100,70
North,A,2003,5,100,50
North,A,2008,11,120,20
North,B,2000,2,90,60
North,B,2002,2,90,50
North,B,2004,2,90,35
North,B,2010,,80,0
South,A,2001,2,100,65
South,A,2009,2,50,9
South,Late,2007,2,100,30
South,Late,2009,2,100,20
"""
ROUNDS = "district,year,coverage\nNorth,2000-2010,0.65\nSouth,2002-2010,0.6\n"


@pytest.fixture(scope="module")
def tested(table):
    return sim.hindcast(table(SURVEYS), table(ROUNDS), 2004, **TINY)


def test_each_later_survey_of_a_known_village_is_predicted(tested):
    asked = ["village", "year", "month", "examined", "positive"]
    assert list(tested.predictions)[:10] == [*asked, *QUANTILES]
    assert sorted(tested.predictions[["district", *asked]].to_numpy().tolist()) == [
        ["North", "A", 2008, 11, 120, 20],
        ["North", "B", 2010, 1, 80, 0],
        ["South", "A", 2009, 2, 50, 9],
    ]
    assert (np.diff(tested.predictions[QUANTILES]) >= 0).all()
    assert tested.scores["method"].tolist() == ["onchosim", "straight line"]
    assert tested.totals.set_index("district")["positive"].to_dict() == {
        "all": 29,
        "North": 20,
        "South": 9,
    }


def test_later_results_change_no_prediction_and_earlier_ones_do(tested, table):
    surveys, predicted = table(SURVEYS), [*QUANTILES, *(f"line_{x}" for x in QUANTILES)]

    def changed(rows):
        other = surveys.assign(positive=surveys["positive"].mask(rows, surveys["examined"] - 1))
        return sim.hindcast(other, table(ROUNDS), 2004, **TINY).predictions[predicted]

    assert changed(surveys["year"] > 2004).equals(tested.predictions[predicted])
    assert not changed(surveys["year"] == 2004).equals(tested.predictions[predicted])


def test_flies_and_whole_districts_are_predicted_and_only_people_are_totalled(table):
    surveys = table(SURVEYS + "North,all,2009,2,500,60\n")
    flies = table("district,year,flies,positive_pools\nNorth,2003,3000,9\nNorth,2009,6000,2")
    found = sim.hindcast(surveys, table(ROUNDS), 2004, flies=flies, **TINY)
    whole = found.predictions.query("village == 'all'")
    assert whole[["test", "examined"]].to_numpy().tolist() == [["flies", 60], ["skin snip", 500]]
    assert found.totals["positive"][0] == 29 + 60


def test_the_score_is_twice_the_mean_quantile_loss():
    quantiles = np.array([[0.1, 0.2, 0.3, 0.4, 0.5]])
    loss = 0.05 * 0.35 + 0.25 * 0.25 + 0.5 * 0.15 + 0.75 * 0.05 + 0.05 * 0.05
    assert interval_scores(np.array([0.45]), quantiles) == pytest.approx(200 * loss / 5)
    rows = pd.DataFrame(quantiles.repeat(4, 0), columns=QUANTILES)
    found = scored(rows.assign(examined=10, positive=[0, 3, 5, 6]))
    assert [found[x] for x in ("inside_90", "above_90", "below_90", "inside_50")] == [
        0.5,
        *[0.25] * 3,
    ]


def test_the_line_scores_on_ghana_as_an_independent_program_found():
    evidence, rng, rows = (
        Evidence.of(read_records(**benchmark.tables("ghana"))),
        np.random.default_rng(1),
        [],
    )
    for cut_off in benchmark.CUT_OFFS["ghana"]:
        line = Line.through(known := evidence.known_by(cut_off), "skin snip")
        rows += [
            (
                x.examined,
                x.positive,
                *quantiles_of(line.positives(known, v, x, 2000, rng), x.examined),
            )
            for v in known.villages
            for x in evidence.by_village[v.name]
            if x.year > cut_off
        ]
    found = scored(pd.DataFrame(rows, columns=["examined", "positive", *QUANTILES]))
    assert found["surveys"] == 284
    assert found["score"] == pytest.approx(6.57, abs=0.05)


def test_command(oncho, tested, tmp_path):
    (tmp_path / "s.csv").write_text(SURVEYS)
    (tmp_path / "t.csv").write_text(ROUNDS)
    words = ["hindcast", "--surveys", tmp_path / "s.csv", "--treatments", tmp_path / "t.csv"]
    words += ["--out", tmp_path / "out", "--draws", 6, "--population", 80, "--cut-off"]
    refused = oncho(*words, 2010)
    assert refused.exit_code == 2
    assert "The surveys run from 2000 to 2010" in refused.stderr
    done = oncho(*words, 2004, "--cut-off", 2001)
    assert "straight line" in done.stdout
    assert "Of 11 rows" in done.stdout
    found = pd.read_csv(tmp_path / "out" / "predictions.csv").groupby("cut_off")
    np.testing.assert_allclose(found.get_group(2004)[QUANTILES], tested.predictions[QUANTILES])
    assert found.get_group(2001)["line_q50"].isna().all()  # no village has two surveys by then
    assert (tmp_path / "out" / "hindcast.png").stat().st_size > 10_000


def test_the_chance_of_no_positive_is_that_of_the_joint_draws():
    fits = fitted([village(f"V{i}", "North") for i in range(3)], 1000)
    of_one_person = [fit.observations[0]._replace(examined=1) for fit in fits]
    predictions = predict(fits, of_one_person, seed=1)
    # Each is negative with the chance 1/2 - z/10, and any two z have a correlation of 0.6.
    exact = 0.5**3 + 3 * 0.5 * 0.6 / 100
    assert chance_of_none(predictions, seed=1) == pytest.approx(exact, abs=0.004)
    counted = (sum(x.positives for x in predictions) == 0).mean()
    assert counted == pytest.approx(exact, abs=4 * np.sqrt(exact / 4000))
    total = _total_row(predictions, seed=1)
    assert (total["q05"], total["q50"] > 0, total["q95"]) == (0, True, 3)
