"""A village's parameters, as the tables that the kernels read."""

import math
from functools import lru_cache

import numpy as np

from onchotheory.epioncho import life_cycle
from onchotheory.epioncho.drugs import Drug
from onchotheory.epioncho.parameters import CLASSES, DAYS_A_YEAR, EpionchoParameters
from sim.engines.epioncho.state import FERTILE, GONE, MALE, TICKS_A_YEAR, TRIALS, Setting
from sim.engines.kernels.records import record_of
from sim.scenario.scenario import Scenario

_STEP_YEARS = np.array([[1], [2]]) / TICKS_A_YEAR
_ALMOST = 1 - 1e-12  # keeps the logarithm of a certain event finite


def _trials(p: EpionchoParameters, switching: np.ndarray) -> np.ndarray:
    """Death, ageing and a change of fertility are tried in turn, until one happens."""
    deaths = np.tile(life_cycle.worm_death_rates(p), switching.size // CLASSES)
    death = np.minimum(deaths * _STEP_YEARS, _ALMOST)
    leaves = death + (1 - death) * _STEP_YEARS / p.worm_class_years
    anything = leaves + (1 - leaves) * switching * _STEP_YEARS
    table = np.zeros(death.shape, TRIALS)
    table["wait"], table["death"] = -1 / np.log1p(-anything), death
    table["dies"], table["leaves"] = death / anything, leaves / anything
    return table


def _pausing(p: EpionchoParameters, drugs: tuple[Drug, ...]) -> np.ndarray:
    """The drug's chance is a fourth trial, for a fertile female who passed the other three."""
    first = np.array([[drug.pausing_rate] for drug in drugs])
    decay = np.array([[drug.pausing_decay] for drug in drugs])
    years = _STEP_YEARS[:, :, None]
    steps = np.arange(math.ceil(TICKS_A_YEAR * min(32 / decay.min(), p.max_age)) + 2)
    chance = first * np.exp(-decay * steps * years) * years / (1 - p.fertility_loss * years)
    hazard = -np.log1p(-np.minimum(chance, _ALMOST))
    hazard[..., -1] = 0
    return np.cumsum(hazard[..., ::-1], axis=-1)[..., ::-1].copy()


def _morbidity(p: EpionchoParameters) -> np.ndarray:
    """Risks are stated over years of 365 days, and are tried on each of the model's 366."""
    worst = p.blindness_risk * math.exp(min(p.blindness_slope * p.blindness_density_cap, 700))
    yearly = [
        *np.log1p(-np.array(p.lasting_skin_risks)) / p.lasting_skin_years,
        math.log1p(-min(worst, _ALMOST)),
    ]
    return -np.array(yearly) / 365 / 2


@lru_cache(maxsize=8)
def _tables(p: EpionchoParameters, drugs: tuple[Drug, ...]) -> dict[str, np.ndarray]:
    since_dose = np.arange(math.ceil(p.max_age * TICKS_A_YEAR) + 4) / TICKS_A_YEAR
    killing = [(since_dose + drug.mf_offset) ** -drug.mf_exponent for drug in drugs]
    fecundity = np.zeros(GONE + 1)
    fecundity[FERTILE:MALE] = life_cycle.fecundities(p)
    return {
        "trials": _trials(p, np.repeat([p.fertility_gain, p.fertility_loss], CLASSES)),
        "male_trials": _trials(p, np.zeros(CLASSES)),
        "fecundity": fecundity,
        "mf_leaving": (life_cycle.mf_death_rates(p) + p.mf_ageing_rate).astype(np.float32),
        "drug_killing": np.array(killing, np.float32),
        "pausing": _pausing(p, drugs),
        "drugs": np.concatenate([*map(record_of, drugs)]),
        "morbidity": _morbidity(p),
    }


def setting_of(scenario: Scenario, village: int) -> Setting:
    """Everything that the kernels need for one village, and never change."""
    p, shape = scenario.biology, scenario.exposure_shapes[village]
    low, high, saturation = p.establishment_for(shape)
    biology = record_of(
        p.replace(
            establishment_low=low, establishment_high=high, establishment_saturation=saturation
        ),
        village=village,
        biting_rate=scenario.biting_rates[village],
        exposure_shape=shape,
        dispersion_intercept=p.dispersion[0],
        dispersion_slope=p.dispersion[1],
        meals_on_people=p.human_blood_index / p.gonotrophic_cycle,
        moult_delay=p.moult_delay_days / DAYS_A_YEAR,
        l3_per_l2=life_cycle.l3_per_l2(p),
    )
    return Setting(biology, **_tables(p, tuple(scenario.drug_table.values())))
