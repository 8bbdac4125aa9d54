"""Posteriors that are known, and what `calibrate` reads and says."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import sim
from sim.inference.data import rows_of
from sim.validation import posteriors
from tests.agreement import assert_pass

pytestmark = pytest.mark.filterwarnings("ignore:The data say next to nothing")


class Noisy(sim.Model):
    """Each year's level is a + b t^2 / 100, with a normal chance of the village's own."""

    parameters = {"a": 0.0, "b": 0.0, "unread": 0.0, "chance": 1.0}  # noqa: RUF012
    burn_in = 0

    def start(self):
        self.add_people(worms=np.ones(1))
        self.own = self.rng.standard_normal(25)

    def step(self):
        pass

    def _live_month(self, schedule, deliveries):
        self.month += 1

    def survey(self, found):
        level = self.p.a + self.p.b * self.month**2 / 100 + self.p.chance * self.own[self.month]
        return {"level": level, "share": stats.norm._cdf(level), "eliminated": 0}


def toy(**fields):
    prior = {"a": stats.norm(0, 3), "b": stats.uniform(-2, 5)}
    return sim.Scenario(
        **{"model": Noisy, "villages": {}, "end": 2002, "uncertain": prior} | fields
    )


def monthly(count, **columns):
    return pd.DataFrame({"year": 2000 + np.arange(count) / 12, **columns})


def by_quadrature(log_likelihood):
    a, b = np.meshgrid(np.linspace(-6, 6, 241), np.linspace(-2, 3, 201), indexing="ij")
    weights = np.exp(stats.norm.logpdf(a, 0, 3) + log_likelihood(a, b))
    means = [np.average(x, weights=weights) for x in (a, b)]
    return np.array(means), np.sqrt(
        [np.average((x - m) ** 2, weights=weights) for x, m in zip((a, b), means, strict=True)]
    )


def assert_near(posterior, mean, sd):
    found = posterior.summary().loc[["a", "b"]]
    assert (abs(found["mean"] - mean) < 0.15 * sd).all()
    assert (abs(found["sd"] / sd - 1) < 0.15).all()


@pytest.fixture(scope="module")
def counts():
    """Fourteen counts, each far more exact than the village's own chance."""
    levels = -0.5 + np.arange(14) ** 2 / 100 + 0.3 * np.random.default_rng(5).standard_normal(14)
    data = monthly(
        14, measure="share", examined=500, positive=np.round(500 * stats.norm.cdf(levels))
    )
    return data, sim.calibrate(toy(parameters={"chance": 0.3}), data, workers=1)


def test_the_posterior_of_counts_is_that_of_quadrature(counts):
    data, posterior = counts
    levels = np.linspace(-12, 15, 2701)
    kernel = stats.norm.pdf(np.linspace(-2, 2, 401), 0, 0.3)
    each = [
        np.convolve(stats.binom.pmf(x, 500, stats.norm.cdf(levels)), kernel, "same")
        for x in data["positive"]
    ]

    def exact(a, b):
        return sum(
            np.log(np.interp(a + b * t**2 / 100, levels, x) + 1e-300) for t, x in enumerate(each)
        )

    mean, sd = by_quadrature(exact)
    assert_near(posterior, mean, sd)
    with pytest.raises(AssertionError):
        assert_near(posterior, mean + 0.4 * sd, sd)
    assert not posterior.warnings


def test_a_function_s_posterior_is_that_of_quadrature():
    def log_likelihood(result):
        return -((result.data["level"].values[0, 0, 0] - 1) ** 2) / 2 - result.draws["b"].item()

    posterior = sim.calibrate(toy(end=2000), log_likelihood, first_runs=400, workers=1)
    assert_near(posterior, *by_quadrature(lambda a, b: -((a - 1) ** 2) / 4 - b))


def test_a_posterior_is_saved_drawn_and_carried_on(counts, tmp_path):
    _, posterior = counts
    posterior.save(tmp_path / "p.nc")
    loaded = sim.Posterior.load(tmp_path / "p.nc")
    pd.testing.assert_frame_equal(loaded.draws, posterior.draws)
    pd.testing.assert_frame_equal(loaded.fit(), posterior.fit(), check_dtype=False)
    assert xr.load_dataset(tmp_path / "p.nc", group="posterior")["a"].dims == ("chain", "draw")
    assert (len(loaded.plot()), len(loaded.plot_fit())) == (2, 1)
    assert (
        sim.run(posterior.scenario, 3).draws.to_numpy().tolist()
        == posterior.draws[:3].to_numpy().tolist()
    )
    assert abs(posterior.draws["a"].autocorr()) < 0.13


def test_format_1():
    stored = sim.Posterior.load(Path(__file__).parents[2] / "stored" / "posterior-1.nc")
    assert list(stored.scenario.uncertain) == ["annual_biting_rate", "coverage", "worm_lifespan"]
    assert stored.fit()["positive"][0] == 181


@pytest.mark.parametrize(
    ("value", "options", "said"),
    [
        (1, {"max_runs": 30}, "Too few runs count in effect"),
        (40, {"max_runs": 100}, r"No draw explains 1 row.*row 2"),
        (1, {"effective_size": 150, "first_runs": 300}, "next to nothing about unread"),
    ],
)
def test_what_a_posterior_cannot_be_trusted_for_is_said(value, options, said):
    scenario = toy(uncertain={"a": stats.uniform(-5, 10), "unread": stats.norm()})
    with pytest.warns(sim.InputWarning, match=said):
        posterior = sim.calibrate(
            scenario, monthly(1, measure="level", value=value, sd=0.5), workers=1, **options
        )
    assert "nothing about a:" not in repr(posterior)


def test_runs_that_lost_the_infection_lose_their_weight(small):
    scenario = small(uncertain={"annual_biting_rate": stats.loguniform(1000, 30_000)}, burn_in=100)
    data = pd.DataFrame(
        {
            "year": 2000,
            "measure": "mf_prevalence",
            "ages": ["5-19", "20+"],
            "examined": 100,
            "positive": [45, 80],
        }
    )
    posterior = sim.calibrate(scenario, data, effective_size=60, first_runs=200)
    assert (
        6000
        < posterior.draws["annual_biting_rate"].min()
        < posterior.draws["annual_biting_rate"].median()
        < 14_000
    )
    with pytest.raises(sim.InputError, match="No draw explains the data"):
        sim.calibrate(scenario.replace(uncertain={"annual_biting_rate": [0, 1]}), data, max_runs=9)


def test_a_programme_s_tables_serve_however_they_were_saved(small, tmp_path):
    surveys = pd.DataFrame(
        {
            "village": ["Ford"],
            "year": 2003,
            "examined": 90,
            "positive": 9,
            "ages": "5-9",
            "test": "Ov16",
        }
    )
    flies = pd.DataFrame({"village": ["Ford"], "year": 2004, "flies": 600, "positive_pools": 2})
    children, pools = rows_of([surveys, sim.read_table(flies)], small())
    assert (children.measure, children.band, pools.examined, pools.pool_size) == (
        "ov16_prevalence",
        (5, 10, -1),
        6,
        100,
    )
    (tmp_path / "d.csv").write_text(
        "My trial\n\nYear;Month;MEASURE;Value;SD\n2001;7;CMFL;3,5;0,5\n", "utf-16"
    )
    (row,) = rows_of(tmp_path / "d.csv", small())
    assert (row.year, row.measure, row.value, row.sd) == (2001.5, "cmfl", 3.5, 0.5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"positive": 200}, "row 2: positive must be at most the 100 examined"),
        ({"value": 3}, "either `examined` and `positive`"),
        ({"measure": "mf_prevalance"}, "nearest valid one is 'mf_prevalence'"),
        ({"measure": "cmfl", "ages": "5-9"}, "cmfl has no value by age"),
        ({"measure": "cmfl"}, "a count needs a share"),
        ({"year": 1990}, "from the scenario's start"),
        ({"sex": "x"}, "sex must be female, male or empty"),
        ({"ages": "110-120"}, "no value in any run"),
    ],
)
def test_bad_data_are_refused_by_their_row(small, changes, message):
    data = pd.DataFrame(
        [{"year": 2000, "measure": "mf_prevalence", "examined": 100, "positive": 9} | changes]
    )
    with pytest.raises(sim.InputError, match=message):
        sim.calibrate(small(uncertain={"worm_lifespan": [9, 10]}), data, max_runs=2)


@pytest.mark.slow
def test_the_truth_has_a_uniform_rank_in_a_posterior_that_is_narrow():
    assert_pass(posteriors.checks(posteriors.ranks()))
