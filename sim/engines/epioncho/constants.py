"""A village's parameters, as the tables that the kernels read."""

import math
from functools import lru_cache

import numpy as np

from onchotheory.epioncho import life_cycle
from onchotheory.epioncho.parameters import CLASSES, DAYS_A_YEAR, EpionchoParameters
from onchotheory.parameter_set import cached_by
from sim.engines.epioncho.microfilariae import runge_kutta_span
from sim.engines.epioncho.state import (
    ALMOST,
    FERTILE,
    GONE,
    LONG_STEP,
    MALE,
    MF_STEP,
    PAST_STEP,
    TICKS_A_YEAR,
    TRIALS,
    FemaleHistory,
    Setting,
)
from sim.engines.kernels.chance import lifetime_table
from sim.engines.kernels.records import changed, record_of
from sim.scenario.biting_rates import standing_state
from sim.scenario.scenario import Scenario

_STEP_YEARS = np.array([[1], [2]]) / TICKS_A_YEAR
_TYPICAL_CLASS = CLASSES // 4  # of mf: most are young, as few live through every class
_FIRST_L3 = 0.03  # per fly, as the authors begin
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


@cached_by("worm_class_years", "worm_mortality_rate", "worm_mortality_shape")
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


@lru_cache(maxsize=8)
def _pausing(
    p: EpionchoParameters, rates_and_decays: tuple[tuple[float, float], ...]
) -> np.ndarray:
    """The drug's chance is a fourth trial, for a fertile female who passed the other three."""
    first, decay = np.transpose(rates_and_decays)[..., None]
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
    span = np.vstack([span, LONG_STEP / 2 * span[1]])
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
def _tables(p: EpionchoParameters) -> dict[str, np.ndarray]:
    fecundity = np.zeros(GONE + 1)
    fecundity[FERTILE:MALE] = life_cycle.fecundities(p)
    leaving = life_cycle.mf_death_rates(p) + p.mf_ageing_rate
    return {
        "trials": _trials(p, np.repeat([p.fertility_gain, p.fertility_loss], CLASSES)),
        "male_trials": _trials(p, np.zeros(CLASSES)),
        "male_lifetime": _male_lifetime(p),
        "fecundity": fecundity,
        "mf_steps": _mf_steps(leaving, p.mf_ageing_rate),
        "morbidity": _morbidity(p),
    }


def _starts_from_theory(scenario: Scenario, village: int) -> bool:
    """Whether a village starts from the theory's state.

    The usual seeding would carry one with a low given prevalence past its breakpoint.
    """
    solved = scenario.villages[village].mf_prevalence is not None and any(scenario.standing_imports)
    return scenario.starts_from_theory or (
        solved and standing_state(scenario).on_low_branch[village]
    )


def _early_step(p: EpionchoParameters) -> int:
    """The ticks in a step of the early burn-in. It is a day if mf are too quick for a long one."""
    leaving = life_cycle.mf_death_rates(p).max() + p.mf_ageing_rate
    return LONG_STEP if leaving * LONG_STEP / TICKS_A_YEAR < 0.5 else 2


@lru_cache(maxsize=8)
def _biology(p: EpionchoParameters) -> np.ndarray:
    """The record of parameters that the kernels read, with zeros for what differs by village."""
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
        early_step=_early_step(p),
        village=0,
        villages=0,
        dispersion_intercept=p.dispersion[0],
        dispersion_slope=p.dispersion[1],
        least_blindness=_blindness(p)[0],
        steepest_blindness=_blindness(p)[2],
        l3_per_l2=life_cycle.l3_per_l2(p),
    )


def setting_of(scenario: Scenario, village: int) -> Setting:
    """Everything that the kernels need for one village, and never change."""
    p, shape, drugs = (
        scenario.biology,
        scenario.exposure_shapes[village],
        scenario.drug_table.values(),
    )
    own = dict(zip(_ESTABLISHMENT, p.establishment_for(shape), strict=True)) | {
        "village": village,
        "villages": len(scenario.villages),
        "biting_rate": scenario.biting_rates[village],
        "exposure_shape": shape,
        "first_l3": _FIRST_L3,
    }
    if from_theory := _starts_from_theory(scenario, village):
        state = standing_state(scenario)
        own |= {
            "past_potential": state.potential[village],
            "first_l3": state.larvae_per_bite[village, 0],
        }
    return Setting(
        changed(_biology(p), own),
        pausing=_pausing(p, tuple((x.pausing_rate, x.pausing_decay) for x in drugs)),
        drugs=np.concatenate([*map(record_of, drugs)]),
        past=_past(p) if from_theory else _NO_PAST,
        **_tables(p),
    )
