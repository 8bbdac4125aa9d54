"""Two fits to real data, which others have made before: a trial of ivermectin, and Gabon."""

import numpy as np
import pandas as pd
from scipy import special, stats

import sim
from sim.engines.people import People
from sim.scenario.process import Process
from sim.validation.checks import published

#: The biting rates of the vignettes of EPIONCHO-IBM's authors for Gabon, by exposure shape.
GABON_BITING_RATES = {0.2: (70, 79), 0.3: (170, 179)}
_DOSES, _YEARS = 11, (2001, 2002, 2003)


class _QuarterlyArm(Process):
    every = 3

    def step(self, people: People, year: float, rng: np.random.Generator) -> None:
        if year < 2000 + _DOSES / 4:
            people.treat(_in_arm(people, treated=True), "ivermectin-set-2")


def _in_arm(people: People, treated: bool) -> np.ndarray:
    return (people.id % 2 == treated) & (people.age >= 20)


def _females(people: People, treated: bool) -> float:
    return people.patent_females[_in_arm(people, treated)].mean()


def treated_females(people: People) -> float:
    """The living adult females of each adult in the treated arm."""
    return _females(people, True)


def control_females(people: People) -> float:
    """The same in the arm that is not treated."""
    return _females(people, False)


def nodule_trial() -> "sim.Scenario":
    """The trial of S1's Table A2. Half the adults get quarterly doses, and transmission stops."""
    return sim.Scenario(
        villages={"annual_biting_rate": 18_078, "population": 1000},
        end=_YEARS[-1],
        equilibrium_start="auto",
        vector_control={"reduction": 1},
        processes=[_QuarterlyArm()],
        measures={x.__name__: x for x in (treated_females, control_females)},
        uncertain={"females_killed": stats.uniform(0, 0.25)},
    )


def found_ratios() -> pd.Series:
    """The females in a treated person's nodule over those in a control's, by year."""
    table = published("coffeng-2014-nodules")
    return (table["females_treated"] / table["females_control"]).set_axis(list(_YEARS))


def simulated_ratios(result: "sim.Result") -> np.ndarray:
    """The same by replicate and year, corrected for the arms' chance difference at the start."""
    ratio = (result.data["treated_females"] / result.data["control_females"]).isel(village=0)
    return (ratio.sel(time=list(_YEARS)) / ratio.sel(time=2000)).to_numpy()


def trial_log_likelihood(result: "sim.Result") -> float:
    """Eq. 33 of S1, for the second and third years.

    That equation counts each ratio as one worm, which serves only to find a maximum. Here each
    counts as 50, which moves no maximum, and gives the posterior a width that is our assumption.
    """
    found, expected = (
        found_ratios().to_numpy()[1:],
        simulated_ratios(result)[0, 1:].clip(1e-6, 1 - 1e-6),
    )
    return 50 * float(
        np.sum(special.xlogy(found, expected) + special.xlog1py(1 - found, -expected))
    )


def gabon() -> pd.DataFrame:
    """Skin snips by age in untreated people, as the data of `calibrate`."""
    table = published("gabon-by-age").rename(columns={"mf_positive": "positive"})
    return table[["ages", "examined", "positive"]].assign(year=2000, measure="mf_prevalence")


def gabon_prior(exposure_shape: float, population: int) -> "sim.Scenario":
    """One village that stands for the region, with biting rates about its threshold."""
    village = {
        "annual_biting_rate": 100,
        "exposure_shape": exposure_shape,
        "population": population,
    }
    prior = {"annual_biting_rate": stats.loguniform(40, 400)}
    return sim.Scenario(model="epioncho-ibm", villages=village, end=2000, uncertain=prior)
