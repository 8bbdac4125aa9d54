from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import sim
from sim.maps.baselines import read_baselines
from sim.maps.library import pick
from sim.validation import africa

pytestmark = pytest.mark.filterwarnings("ignore::sim.InputWarning")

BASELINES = pd.DataFrame(
    {
        "district": ["UGA00001", "UGA00002", "TGO00001", "TGO00002"],
        "country": ["UGA", "UGA", "TGO", "TGO"],
        "population": [1000, 3000, 500, 500],
        "q10": [0.1, 0.5, 0.3, 0.6],
        "q90": [0.3, 0.7, 0.6, 0.8],
    }
)
ROUNDS = pd.DataFrame(
    [
        *(("UGA00001", year, 1, 0.6) for year in range(2010, 2016)),
        *(("UGA00002", year, 1 + (year > 2012), 0.6) for year in range(2010, 2016)),
        *(("TGO00001", year, 1, 0.5) for year in range(2011, 2014)),
    ],
    columns=["district", "year", "rounds", "coverage"],
)
CONTROL = pd.DataFrame({"district": "TGO00001", "year": [2008, 2009], "reduction": 0.8})
TEMPLATE = sim.Scenario(villages={"annual_biting_rate": 1e4, "population": 200}, burn_in=60)
SMALL = {"scenario": TEMPLATE, "until": 2020, "draws": 20, "first_runs": 150, "max_runs": 300}


@pytest.fixture(scope="module")
def found():
    plans = {"usual": "as before", "stop": None, "often": sim.Treatment(per_year=4)}
    with pytest.warns(sim.InputWarning, match="count as never treated: TGO00002"):
        return sim.project_map(BASELINES, ROUNDS, CONTROL, plans=plans, **SMALL)


def test_the_first_time_has_the_map_s_quantiles(found):
    first = found.data["mf_prevalence"].sel(plan="stop", time=2008)
    fitted = first.quantile([0.1, 0.9], "draw", method="hazen").T.to_numpy()
    assert fitted == pytest.approx(BASELINES[["q10", "q90"]].to_numpy(), abs=0.02)


@pytest.mark.parametrize("district", BASELINES["district"])
def test_each_draw_is_exactly_a_plain_run_of_its_history(found, district):
    own = (
        found.data["mf_prevalence"].sel(plan="usual", district=district)[:3].drop_duplicates("draw")
    )
    scenario = africa.plain_scenario(
        found, {"treatments": ROUNDS, "vector_control": CONTROL}, district
    )
    for run, course in zip(own["run"].to_numpy().tolist(), own.to_numpy(), strict=True):
        plain = sim.run(scenario.replace(uncertain=found.runs), [run], found.seed)
        assert course == pytest.approx(plain.data["mf_prevalence"][0, 0].to_numpy(), abs=1e-6)


def test_plans_begin_when_the_record_ends(found):
    mean = found.data["mf_prevalence"].mean("draw")
    assert found.plans_from == 2016 and "assumed from 2016" in repr(found)
    assert np.ptp(mean.sel(time=2016).to_numpy(), axis=0).max() == 0
    usual, stop, often = mean.sel(time=2020).to_numpy()
    assert (often < usual).all()
    assert (usual[:2] < stop[:2]).all() and (usual[2:] == stop[2:]).all()


def test_countries_are_weighted_by_population(found):
    chance = found.probability("mf_prevalence < 0.05", year=2020)["usual"]
    expected = np.average(chance[:2], weights=[1, 3])
    assert chance.iloc[0] != chance.iloc[1]
    assert found.probability("mf_prevalence < 0.05", by="country")["usual"]["UGA"] == pytest.approx(
        expected
    )
    by_district, by_country = (found.summary(by=x)["mean"]["stop"] for x in ("district", "country"))
    expected = (by_district["UGA00001"] + 3 * by_district["UGA00002"]) / 4
    assert by_country["UGA"].tolist() == pytest.approx(expected.tolist(), abs=1e-6)


def test_it_is_saved_drawn_and_exported(found, tmp_path):
    found.save(tmp_path / "map.nc")
    loaded = sim.MapProjection.load(tmp_path / "map.nc")
    xr.testing.assert_identical(loaded.data, found.data)
    pd.testing.assert_frame_equal(loaded.districts, found.districts, check_dtype=False)
    assert (loaded.warnings, loaded.scenario) == (found.warnings, found.scenario)
    assert loaded.plot("UGA").get_title("left") == "UGA" and len(loaded.plot_fit().lines) == 4
    found.export_ntd(tmp_path, layout="endgame")
    table = pd.read_csv(tmp_path / "stop/UGA/UGA00002/UGA00002-stop.csv")
    expected = found.data["mf_prevalence"].sel(plan="stop", district="UGA00002", draw=7)
    assert table["draw_7"].tolist() == pytest.approx(expected.to_numpy(), abs=1e-6)
    people = pd.read_csv(tmp_path / "PopulationMetadatafile.csv")["Priority_Population_Oncho"]
    assert people.tolist() == BASELINES["population"].tolist()


def test_format_1():
    stored = sim.MapProjection.load(Path(__file__).parents[2] / "stored" / "map-1.nc")
    assert stored.probability("mf_prevalence < 0.5").shape == (4, 1)
    assert stored.districts["population"]["UGA00002"] == 3000


def test_the_prior_decides_among_runs_of_equal_prevalence():
    """Half of the runs are marked, and have three times the weight of the others."""
    rng, count = np.random.default_rng(3), 40_000
    prevalence, marked = rng.beta(5, 2, count), rng.random(count) < 0.5
    samples = pd.DataFrame(stats.beta(20, 20).rvs((1, 1000), rng)).add_prefix("draw_")
    baselines = read_baselines(samples.assign(district="A"))
    picks = pick(prevalence, np.log(rng.exponential(size=count) / (1 + 2 * marked)), baselines, 400)
    assert marked[picks.runs].mean() == pytest.approx(0.75, abs=4 * np.sqrt(0.75 * 0.25 / 400))
    assert picks.found.std() == pytest.approx(samples.to_numpy().std(), rel=0.02)


def test_doubtful_districts_are_named():
    closed = TEMPLATE.replace(uncertain={"annual_biting_rate": stats.uniform(4000, 16_000)})
    baselines = BASELINES.assign(q10=[0.0, 0.5, 0.96, 0.6], q90=[0.001, 0.7, 0.99, 0.8])[1:]
    baselines.loc[1, ["q10", "q90"]] = 0
    said = sim.project_map(baselines, ROUNDS, **SMALL | {"scenario": closed}).warnings
    for words, name in [
        ("not on the map", "UGA00001"),
        ("Widen the prior", "TGO00001"),
        ("too few runs in effect", "TGO00001"),
        ("died out untreated", "UGA00002"),
    ]:
        assert [x for x in said if words in x and name in x and "TGO00002" not in x], words


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"baselines": BASELINES.assign(q90=45)}, "row 2: q90 must be a fraction from 0 to 1"),
        ({"baselines": BASELINES.assign(q90=0.4)}, r"row 3: q90 must be at least q10 \(0.5\)"),
        (
            {"baselines": BASELINES.assign(district=["a", "b", "A ", "c"])},
            "row 4: .*row 2, which it repeats",
        ),
        ({"baselines": BASELINES.drop(columns="q10")}, "two or more quantiles"),
        (
            {"treatments": ROUNDS.assign(district=ROUNDS["district"] + "x")},
            "names no district of the map",
        ),
        ({"plans": {"early": sim.Treatment(start=2012)}}, "plan 'early': must begin in 2016"),
        (
            {"scenario": TEMPLATE.replace(treatment={}, uncertain={"coverage": [0.5, 0.6]})},
            "cannot be uncertain in a map",
        ),
        ({"until": 2005}, "until must be"),
    ],
)
def test_bad_input(changes, said):
    with pytest.raises(sim.InputError, match=said):
        sim.project_map(**{"baselines": BASELINES, "treatments": ROUNDS, **SMALL} | changes)


def test_the_command_gives_the_same_as_a_resumed_job(oncho, tmp_path):
    BASELINES.to_csv(tmp_path / "map.csv", sep=";", decimal=",", index=False, encoding="utf-16")
    ROUNDS.to_csv(tmp_path / "rounds.csv", index=False)
    TEMPLATE.save(tmp_path / "template.yaml")
    files = {
        "baselines": "map.csv",
        "treatments": "rounds.csv",
        "scenario": "template.yaml",
        "out": "out",
    }
    words = [x for flag, name in files.items() for x in (f"--{flag}", tmp_path / name)]
    done = oncho("map", *words, "--draws=4", "--max-runs=30", "--plan", "twice={per_year: 2}")
    assert done.exit_code == 0, done.stderr
    options = {"draws": 4, "max_runs": 30, "checkpoint": tmp_path / "kept"}
    for _ in range(2):
        again = sim.project_map(
            BASELINES, ROUNDS, None, TEMPLATE, {"twice": sim.Treatment(per_year=2)}, **options
        )
        xr.testing.assert_equal(
            sim.MapProjection.load(tmp_path / "out" / "map.nc").data, again.data
        )


def test_a_map_reads_the_same_with_a_title_and_spaces_after_its_commas(tmp_path):
    (typed := tmp_path / "map.csv").write_text(
        "Before control\n\n" + BASELINES.to_csv(index=False).replace(",", ", ")
    )
    found, clean = read_baselines(typed), read_baselines(BASELINES)
    assert found.districts.equals(clean.districts)
    assert found.prevalences.tolist() == clean.prevalences.tolist()
