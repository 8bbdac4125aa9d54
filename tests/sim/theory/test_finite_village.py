"""Second moments and the chance of elimination, from theory and from simulation."""

import numpy as np
import pytest

import onchotheory as ot
import sim
from sim.validation import collyer

MEASURES = ["mf_prevalence", "cmfl", "patent_females_per_person", "annual_transmission_potential"]
# They differ in biting, exposure, coverage, frequency, participation and drug.
PROGRAMMES = [
    ({"annual_biting_rate": 18_078}, {"coverage": 0.65}),
    ({"annual_biting_rate": 10_500}, {"coverage": 0.65}),
    ({"annual_biting_rate": 22_000}, {"coverage": 0.8, "per_year": 2}),
    ({"annual_biting_rate": 9000, "exposure_shape": 1}, {"coverage": 0.7}),
    (
        {"annual_biting_rate": 14_000},
        {"coverage": 0.55, "participation": "random", "never_treated": 0},
    ),
    (
        {"annual_biting_rate": 14_000},
        {"coverage": 0.7, "participation": "correlated", "correlation": 0.4, "never_treated": 0.02},
    ),
    ({"annual_biting_rate": 14_000}, {"coverage": 0.6, "participation": "systematic"}),
    ({"annual_biting_rate": 16_000}, {"coverage": 0.7, "drug": "ivermectin-set-2"}),
]
SLOW = [pytest.param(*x, marks=pytest.mark.slow) for x in PROGRAMMES]
pytestmark = pytest.mark.filterwarnings("ignore:The coverage asked for cannot")


def scenario_of(village, treatment, people, **fields):
    return sim.Scenario(villages=village | {"population": people}, treatment=treatment, **fields)


def assert_sd_agrees(expected, values):
    """Within 15%, beyond two standard errors of the SD of `values`, which are by replicate."""
    squares = (values - values.mean(axis=0)) ** 2
    error = squares.std(axis=0) / squares.mean(axis=0) / 2 / np.sqrt(len(values))
    assert (abs(expected / values.std(axis=0, ddof=1) - 1) < 0.15 + 2 * error).all()


def assert_chance_agrees(expected, outcomes, bar):
    found = outcomes.mean(axis=0)
    assert (abs(expected - found) < bar + 2 * np.sqrt(found * (1 - found) / len(outcomes))).all()


@pytest.mark.parametrize(("village", "treatment"), [PROGRAMMES[0], *SLOW[1:]])
def test_the_sd_between_villages(village, treatment):
    scenario = scenario_of(village, treatment, 1000, end=2012)
    sd, data = sim.theory_of(scenario).sd, sim.run(scenario, 400).data
    for name in MEASURES:
        assert_sd_agrees(sd[name].to_numpy(), data[name].to_numpy())
    with pytest.raises(AssertionError):  # twice the variance, as the tolerance itself nears 30%
        assert_sd_agrees(np.sqrt(2) * sd[name].to_numpy(), data[name].to_numpy())


def test_the_sd_in_epioncho_ibm():
    village = {"annual_biting_rate": 1000}
    scenario = scenario_of(village, {"coverage": 0.65}, 500, end=2006, model="epioncho-ibm")
    sd, data = sim.theory_of(scenario).sd, sim.run(scenario, 100).data
    for name in [*MEASURES, "worms_per_person"]:
        assert_sd_agrees(sd[name].to_numpy(), data[name].to_numpy())


@pytest.mark.parametrize(
    ("village", "treatment", "people"),
    [
        (*PROGRAMMES[3], 400),
        *(pytest.param(*x, n, marks=pytest.mark.slow) for x in PROGRAMMES for n in (400, 2000)),
    ],
)
def test_the_chance_of_elimination(village, treatment, people):
    scenario, bar = scenario_of(village, treatment, people), 0.12 if people == 400 else 0.08
    found, per_year = sim.required_duration(scenario, replicates=400), treatment.get("per_year", 1)
    theory = sim.Theory(scenario)
    chance = theory.elimination_probability(per_year * found.durations).to_numpy()
    assert_chance_agrees(chance, found.outcomes, bar)
    with pytest.raises(AssertionError):
        assert_chance_agrees(np.roll(chance, 2), found.outcomes, bar)
    soonest, latest = per_year * np.ceil(found.interval)
    assert soonest - per_year <= theory.rounds_needed(0.9) <= latest + 2


@pytest.mark.parametrize(
    ("worms", "r0", "coverage", "correlation"),
    [
        ({}, 3, 0.65, 0),
        pytest.param({"aggregation": 0.3}, 2.6, 0.4, 0.1, marks=pytest.mark.slow),
        pytest.param({}, 3, 0.6, 0.4, marks=pytest.mark.slow),
        pytest.param({"mating": "monogamous"}, 4.5, 0.5, 0, marks=pytest.mark.slow),
    ],
)
def test_collyer_s_model(worms, r0, coverage, correlation):
    model, rounds = ot.BreakpointModel(**worms), ot.Rounds(range(4), coverage, correlation)
    scenario = collyer.scenario(model, r0, rounds, 4, 400, surveys=None, burn_in=12)
    data = sim.run(scenario, 400).data.isel(village=0).sel(time=2001 + np.arange(3))
    sd = model.sd(r0, rounds, np.arange(3), population=400)
    assert_sd_agrees(sd.mean, data["mean_burden"].to_numpy())
    assert_sd_agrees(sd.prevalence, data["worm_prevalence"].to_numpy())
    regular = {"coverage": coverage, "participation": "correlated", "correlation": correlation}
    found = sim.required_duration(
        scenario.replace(treatment=regular), replicates=200, max_years=10, follow_up=25
    )
    options = {"population": 400, "rounds": found.durations, "follow_up": 25}
    chance = model.elimination_probability(r0, coverage, correlation, **options)
    assert_chance_agrees(chance, found.outcomes, 0.12)


def test_what_does_not_hold_is_said_and_what_cannot_be_followed_is_refused():
    tiny = sim.Theory(scenario_of(*PROGRAMMES[3], 40, end=2010), resolution=0.3)
    with pytest.warns(sim.InputWarning, match="too wide or too skewed"):
        tiny.rounds_needed()
    with pytest.warns(sim.InputWarning, match="From 200.*SD is then rough"):
        _ = tiny.sd
    base = scenario_of(*PROGRAMMES[0], 400, end=2001)
    with pytest.raises(sim.InputError, match=r"^mixing: .*closed and well mixed"):
        _ = sim.Theory(base.replace(mixing={})).sd
    with pytest.raises(sim.InputError, match=r"^imports: go on for ever"):
        sim.Theory(base.replace(imports={"larvae_per_year": 5})).rounds_needed()
    with pytest.raises(sim.InputError, match="rounds must be a whole number"):
        sim.Theory(base).elimination_probability([1.5])


def test_the_plot_has_the_theory_s_band():
    result = sim.run(scenario_of(*PROGRAMMES[0], 400, end=2004), 3)
    low, high = (
        x.get_ydata() for x in result.plot(theory=True).lines if "band" in str(x.get_gid())
    )
    sd = sim.theory_of(result.scenario).sd["mf_prevalence"][0]
    assert np.asarray(high - low) == pytest.approx(2 * 1.645 * sd.to_numpy(), rel=0.01)


def test_a_nearby_course_is_smooth():
    def at(step):
        return scenario_of({"annual_biting_rate": 18_000 * (1 + step)}, {}, 400, end=2012)

    theory = sim.theory_of(at(0))
    last = [
        theory.nearby(at(x)).data["annual_transmission_potential"][0, -1] for x in (0, 0.002, 0.004)
    ]
    first, second = np.diff(last)
    assert second == pytest.approx(first, rel=0.03)
    with pytest.raises(sim.InputError, match="same model, villages, rounds"):
        theory.nearby(at(0).replace(treatment={"coverage": 0.7}))


@pytest.mark.parametrize(("model", "rate"), [(ot, 14_000), (ot.epioncho, 1000)])
def test_the_reproduction_number_peaks_at_the_threshold(model, rate):
    threshold = model.transmission_threshold()
    around = model.reproduction_number(rate, threshold.mf_prevalence * np.array([0.9, 1, 1.1]))
    assert around.argmax() == 1
    assert around[1] == pytest.approx(rate / threshold.annual_biting_rate)
    with pytest.raises(ValueError, match="mf_prevalence must be"):
        model.reproduction_number(rate, 45)
