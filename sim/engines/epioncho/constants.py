"""A village's parameters, as the tables that the kernels read."""

import math
from functools import lru_cache

import numpy as np

from onchotheory.epioncho import life_cycle
from onchotheory.epioncho.drugs import Drug
from onchotheory.epioncho.parameters import CLASSES, DAYS_A_YEAR, EpionchoParameters
from sim.engines.epioncho.microfilariae import runge_kutta_span
from sim.engines.epioncho.state import (
    ALMOST,
    FERTILE,
    GONE,
    MALE,
    MF_STEP,
    PAST_STEP,
    TICKS_A_YEAR,
    TRIALS,
    FemaleHistory,
    Setting,
)
from sim.engines.kernels.chance import lifetime_table
from sim.engines.kernels.records import DrugEffects, changed, drugs_with, effects_by_name, record_of
from sim.scenario.biting_rates import standing_state
from sim.scenario.burn_in import Start
from sim.scenario.scenario import Scenario

_STEP_YEARS = np.array([[1], [2]]) / TICKS_A_YEAR
_TYPICAL_CLASS = CLASSES // 4  # of mf: most are young, as few live through every class
_ESTABLISHMENT = ("establishment_low", "establishment_high", "establishment_saturation")


def _trials(p: EpionchoParameters, switching: np.ndarray) -> np.ndarray:
    """Death, ageing and a change of fertility are tried in turn, until one happens."""
    deaths = np.tile(life_cycle.worm_death_rates(p), switching.size // CLASSES)
    death = np.minimum(deaths * _STEP_YEARS, ALMOST)
    leaves = death + (1 - death) * _STEP_YEARS / p.worm_class_years
    anything = leaves + (1 - leaves) * switching * _STEP_YEARS
    table = np.zeros(death.shape, TRIALS)
    table["wait"], table["death"] = -1 / np.log1p(-anything), death
    table["dies"], table["leaves"] = death / anything, leaves / anything
    return table


@lru_cache(maxsize=8)
def _male_lifetime(p: EpionchoParameters) -> np.ndarray:
    """A male spends a geometric number of steps in each class, and dies there or moves on.

    The generating function of a sum of such waits is the product of theirs. At the roots of unity
    z it is a Fourier transform, whose inverse gives the chance of each lifetime.
    """
    trials = _trials(p, np.zeros(CLASSES))
    # Hardly any worm takes four times the mean to pass through all the classes.
    size = 1 << int(4 * CLASSES * p.worm_class_years * TICKS_A_YEAR).bit_length()
    z, reaches, dies = np.exp(-2j * np.pi * np.fft.rfftfreq(size)), 1.0, 0.0
    for c in range(CLASSES):
        stays, share_dying = np.exp(-1 / trials["wait"][:, [c]]), trials["dies"][:, [c]]
        leaves = reaches * (1 - stays) * z / (1 - stays * z)
        dies, reaches = dies + leaves * share_dying, leaves * (1 - share_dying)
    alive = 1 - np.fft.irfft(dies + reaches).clip(0).cumsum(axis=1)
    return np.array([*map(lifetime_table, alive[:, alive[0] > 1e-9].clip(0))])


def _pausing(p: EpionchoParameters, drugs: tuple[Drug, ...]) -> np.ndarray:
    """The drug's chance is a fourth trial, for a fertile female who passed the other three."""
    first = np.array([[drug.pausing_rate] for drug in drugs])
    decay = np.array([[drug.pausing_decay] for drug in drugs])
    years = _STEP_YEARS[:, :, None]
    steps = np.arange(math.ceil(TICKS_A_YEAR * min(32 / decay.min(), p.max_age)) + 2)
    chance = first * np.exp(-decay * steps * years) * years / (1 - p.fertility_loss * years)
    hazard = -np.log1p(-np.minimum(chance, ALMOST))
    hazard[..., -1] = 0
    return np.ascontiguousarray(-np.cumsum(hazard[..., ::-1], axis=-1)[..., ::-1])


@lru_cache(maxsize=8)
def _blindness(p: EpionchoParameters) -> tuple[float, float, float]:
    """The least hazard, the highest, and the most by which it can rise for each mf counted."""
    measured = np.arange(math.ceil(p.blindness_density_cap) + 1)
    exponent = np.minimum(p.blindness_slope * np.minimum(measured, p.blindness_density_cap), 700)
    hazard = -np.log1p(-np.minimum(p.blindness_risk * np.exp(exponent), ALMOST)) / 365 / 2
    fewest = np.maximum((measured - 0.5) * p.snips * p.snip_weight, 1)
    return hazard[0], hazard[-1], ((hazard - hazard[0]) / fewest).max()


def _morbidity(p: EpionchoParameters) -> np.ndarray:
    """Risks are stated over years of 365 days, and are tried on each of the model's 366."""
    skin = -np.log1p(-np.array(p.lasting_skin_risks)) / p.lasting_skin_years / 365 / 2
    return np.append(skin, _blindness(p)[1])


def _mf_steps(leaving: np.ndarray, ageing: float) -> np.ndarray:
    span = runge_kutta_span(leaving, _STEP_YEARS)  # type: ignore[arg-type]
    steps = np.zeros(span.shape, MF_STEP)
    steps["stays"], steps["enters"] = (
        1 - leaving * span,
        np.append(1, [ageing] * (CLASSES - 1)) * span,
    )
    return steps


@lru_cache(maxsize=8)
def _past(p: EpionchoParameters) -> FemaleHistory:
    from scipy import linalg

    half = linalg.expm(life_cycle.female_generator(p) * PAST_STEP / 2)
    chances = [half[:, 0]]
    while chances[-1].sum() > 1e-4 and len(chances) * PAST_STEP < p.max_age:
        chances.append(half @ half @ chances[-1])
    by_class = np.linalg.solve(-life_cycle.mf_generator(p), np.eye(CLASSES)[0])
    births = np.array(chances)[:, FERTILE:] @ life_cycle.fecundities(p)
    return FemaleHistory(np.cumsum(chances, axis=1), births * by_class.sum(), by_class)


_NO_PAST = FemaleHistory(np.zeros((0, 0)), np.zeros(0), np.zeros(0))


@lru_cache(maxsize=8)
def _tables(p: EpionchoParameters, drugs: tuple[Drug, ...]) -> dict[str, np.ndarray]:
    fecundity = np.zeros(GONE + 1)
    fecundity[FERTILE:MALE] = life_cycle.fecundities(p)
    leaving = life_cycle.mf_death_rates(p) + p.mf_ageing_rate
    return {
        "trials": _trials(p, np.repeat([p.fertility_gain, p.fertility_loss], CLASSES)),
        "male_trials": _trials(p, np.zeros(CLASSES)),
        "male_lifetime": _male_lifetime(p),
        "fecundity": fecundity,
        "mf_steps": _mf_steps(leaving, p.mf_ageing_rate),
        "pausing": _pausing(p, drugs),
        "drugs": np.concatenate([*map(record_of, drugs)]),
        "morbidity": _morbidity(p),
    }


def start_of(scenario: Scenario, village: int) -> Start:
    """The usual seeding would carry a village with a low given prevalence past its breakpoint."""
    solved = scenario.villages[village].mf_prevalence is not None and any(scenario.standing_imports)
    if scenario.starts_from_theory or (solved and standing_state(scenario).on_low_branch[village]):
        state = standing_state(scenario)
        potential, l3 = state.potential[village], state.larvae_per_bite[village, 0]
        return Start(scenario.burn_in_years, float(potential), float(l3))
    return Start(scenario.burn_in_years)


@lru_cache(maxsize=8)
def _biology(p: EpionchoParameters) -> np.ndarray:
    """With zeros for what differs between villages."""
    delay = p.moult_delay_days / DAYS_A_YEAR
    # As float32, for the passes over people.
    rates = {
        "fly_uptake": p.human_blood_index / p.gonotrophic_cycle * p.fly_establishment,
        "moult_rate": p.l1_moult_rate * math.exp(-delay * p.fly_death_rate),
        "typical_mf_leaving": life_cycle.mf_death_rates(p)[_TYPICAL_CLASS] + p.mf_ageing_rate,
        "moult_harm": delay * p.fly_excess_death,
        **dict.fromkeys(_ESTABLISHMENT, 0.0),
    } | {x: getattr(p, x) for x in ("fly_death_rate", "fly_excess_death", "fly_saturation")}
    return record_of(
        p,
        **{name: np.float32(x) for name, x in rates.items()},
        **dict.fromkeys(("biting_rate", "exposure_shape", "past_potential", "first_l3"), 0.0),
        village=0,
        dispersion_intercept=p.dispersion[0],
        dispersion_slope=p.dispersion[1],
        least_blindness=_blindness(p)[0],
        steepest_blindness=_blindness(p)[2],
        l3_per_l2=life_cycle.l3_per_l2(p),
    )


def _drug_tables(scenario: Scenario, effects: DrugEffects) -> dict[str, np.ndarray]:
    """Only some effects need the tables to be made again."""
    values = effects_by_name(scenario.drug_table, effects)
    if values.keys() - {"sterilised", "worms_killed"}:
        return _tables(scenario.biology, drugs_with(scenario.drug_table, effects))
    tables = _tables(scenario.biology, tuple(scenario.drug_table.values()))
    return tables | {"drugs": changed(tables["drugs"], values)}


def setting_of(
    scenario: Scenario,
    village: int,
    rate: float,
    shape: float,
    start: Start,
    drug_effects: DrugEffects | None = None,
) -> Setting:
    """Everything that the kernels need for one village, and never change."""
    p, from_theory = scenario.biology, start.potential is not None
    own = dict(zip(_ESTABLISHMENT, p.establishment_for(shape), strict=True)) | {
        "village": village,
        "biting_rate": rate,
        "exposure_shape": shape,
        "past_potential": start.potential or 0.0,
        "first_l3": start.larvae_per_bite or 0.0 if from_theory else 0.03,
    }
    past = _past(p) if from_theory else _NO_PAST
    return Setting(
        changed(_biology(p), own), **_drug_tables(scenario, drug_effects or {}), past=past
    )
