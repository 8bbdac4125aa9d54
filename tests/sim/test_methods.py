from pathlib import Path

import pytest

import onchotheory as ot
import sim

STORED = Path(__file__).parents[1] / "stored"
VILLAGE = sim.Scenario(
    villages={"annual_biting_rate": 12_345}, end=2004, parameters={"worm_lifespan": 9}
)
TREATED = VILLAGE.replace(treatment={"coverage": 0.55})
PLANS = {"none": None, "some": sim.Treatment(rounds=2, drug="moxidectin")}
SURVEYS, ROUNDS = (STORED.parents[1] / "examples" / x for x in ("surveys.csv", "treatments.csv"))


@pytest.mark.filterwarnings("ignore::sim.InputWarning")
@pytest.mark.parametrize(
    ("make", "said"),
    [
        (
            lambda: sim.run(TREATED, 2, seed=7),
            "4 round(s) from 2000 to 2003 gave ivermectin to 55%",
        ),
        (
            lambda: sim.compare(VILLAGE, PLANS, 2),
            "'some': 2 round(s) from 2000 to 2001 gave moxidectin",
        ),
        (
            lambda: sim.required_duration(TREATED, replicates=2, max_years=3),
            "no worm was alive, 50 years",
        ),
        (lambda: sim.grid(TREATED, {"coverage": [0.5, 0.6]}, 1), "coverage = [0.5, 0.6]"),
        (lambda: sim.duration_grid(TREATED, {"coverage": [0.5]}, replicates=1), "coverage = [0.5]"),
        (lambda: sim.Theory(TREATED), "worm_lifespan = 9"),
        (
            lambda: sim.cost_effectiveness(VILLAGE, PLANS, sim.Costs(per_dose=2), replicates=1),
            "per_dose = 2",
        ),
        (lambda: sim.hindcast(SURVEYS, ROUNDS, 2005, draws=5), "surveys after 2005"),
        (lambda: sim.StopDecisions.load(STORED / "stops-1.nc"), "until a stop survey passed"),
        (lambda: sim.Posterior.load(STORED / "posterior-1.nc"), "Retkute et al. 2021"),
        (lambda: sim.MapProjection.load(STORED / "map-1.nc"), "Each of 4 districts"),
        (lambda: sim.Forecast.load(STORED / "forecast-4.nc"), "were fitted by adaptive"),
    ],
)
def test_every_result_says_how_it_was_made(make, said):
    methods = sim.methods_of(make())
    assert said in methods.text
    assert "doi = {10.1371/journal.pone.0115886}" in methods.bibtex
    assert ("retkute2021" in methods.bibtex) == ("Retkute" in methods.text)
    assert methods.bibtex.count("{") == methods.bibtex.count("}")


@pytest.mark.parametrize("parameters", [ot.preset("onchosim-s1"), ot.epioncho.EpionchoParameters()])
def test_the_table_of_parameters_has_full_citations(parameters):
    table = parameters.replace(never_treated=0.2).to_frame()
    assert table.loc["never_treated", ["value", "source"]].tolist() == [0.2, "set by the user"]
    uncited = table["source"][table["citation"] == ""]
    assert uncited.str.match("assumed|fitted|none|set by").all()
    assert table["citation"].str.contains("doi:10.1371").mean() > 0.5
