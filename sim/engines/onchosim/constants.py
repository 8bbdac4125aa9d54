"""A scenario's parameters and geography, as the tables that the kernels read."""

import math
from functools import lru_cache

import numpy as np

from onchotheory.epioncho.parameters import DEFAULT as EPIONCHO
from onchotheory.onchosim import demography, worms
from onchotheory.onchosim.drugs import Drug
from onchotheory.onchosim.flies import transmission_probability
from onchotheory.onchosim.mixing import high_risk_table
from onchotheory.onchosim.parameters import OnchosimParameters
from onchotheory.parameter_set import cached_by
from sim.engines.kernels.chance import lifetime_table
from sim.engines.kernels.records import record_of
from sim.engines.kernels.vectors import LANES
from sim.engines.onchosim.beginning import beginning_of, seeding_span
from sim.engines.onchosim.blindness import OUT_OF_REACH
from sim.engines.onchosim.serology import OV16_TRIGGERS
from sim.engines.onchosim.state import VILLAGE, Setting
from sim.scenario.participation import beta_slices
from sim.scenario.scenario import Scenario

_KILLING_SLICES = 512
# An exponentially decaying load counts as gone after this many mean lifespans, at 1e-9 of its size.
_LIFESPANS_TO_VANISH = 20
_F = np.float32  # for what the passes over people read


def _biology(p: OnchosimParameters, strata: int, seeding_ends: int) -> np.ndarray:
    start, end = worms.decline_months(p)
    blindness = worms.weibull_scale(p.blindness_threshold or 0, p.blindness_threshold_shape)
    gamma_threshold = p.blindness_threshold_distribution == "gamma"
    if gamma_threshold:
        blindness = (p.blindness_threshold or 0) / p.blindness_threshold_shape
    men = p.male_contribution or (p.male_exposure, p.full_exposure_age)
    women = p.female_contribution or (p.female_exposure, p.full_exposure_age)
    return record_of(
        p,
        v=transmission_probability(p),
        strata=strata,
        exposure_rise=_F(1 / 12 / p.full_exposure_age),
        max_exposure_index=p.max_exposure_index or OUT_OF_REACH,
        dispersal_cut=math.exp(-(p.max_dispersal or math.inf)),  # the share that is redrawn
        lifespan_scale=worms.weibull_scale(12 * p.worm_lifespan, p.worm_lifespan_shape),
        inverse_lifespan_shape=1 / p.worm_lifespan_shape,
        served_by_one=int(min(p.male_potential or OUT_OF_REACH, 2**30)),
        male_potential=p.male_potential or OUT_OF_REACH,
        horizon=worms.worm_survival(p).size,  # no worm lives this many months
        decline_start=start,
        decline_end=end,
        decline=1 / (end - start),
        mf_decay=p.mf_survival == "exponential",
        mf_turnover=_F(1 / p.mf_lifespan_months),
        mf_remembered=p.mf_lifespan_months
        * (1 if p.mf_survival == "fixed" else _LIFESPANS_TO_VANISH),
        b_per_worm=_F(p.uptake_b * p.mf_per_worm),
        c_per_worm=_F(p.uptake_c * p.mf_per_worm),
        blindness_scale=blindness or OUT_OF_REACH,
        gamma_threshold=gamma_threshold,
        own_contribution=bool(p.male_contribution or p.female_contribution),
        male_contribution=men[0],
        male_contribution_months=12 * men[1],
        female_contribution=women[0],
        female_contribution_months=12 * women[1],
        ov16_trigger=OV16_TRIGGERS.index(p.ov16_trigger),
        perfect_ov16=p.ov16_sensitivity == p.ov16_specificity == 1,
        # ONCHOSIM does not say how L3 are spread among flies, so that is borrowed.
        l3_dispersion_intercept=EPIONCHO.l3_dispersion_intercept,
        l3_dispersion_slope=EPIONCHO.l3_dispersion_slope,
        seeding_ends=seeding_ends,
        transmission_probability=None,
        blindness_threshold=None,
        drug_effect_shape=None,
        max_dispersal=None,
        female_exposure_shape=None,
    )


def _villages(scenario: Scenario, links: list[int]) -> np.ndarray:
    villages = np.zeros(len(scenario.villages), VILLAGE)
    limit = np.round(scenario.biology.thinning_trigger * np.array(scenario.populations), 6)
    founders = [sum(m + w for _, m, w in village.founders or ()) for village in scenario.villages]
    # Far more room than a year's growth needs. Places that are never used cost no time.
    villages["room"] = np.ceil((1.25 * np.maximum(limit, founders) + 96) / LANES) * LANES
    villages["first"] = np.cumsum(villages["room"]) - villages["room"]
    villages["thin_above"], villages["links"] = limit, links
    villages["biting_rate"] = scenario.biting_rates
    villages["exposure_shape"] = shapes = scenario.exposure_shapes
    villages["female_exposure_shape"] = scenario.biology.female_exposure_shape or shapes
    return villages


def _links(scenario: Scenario) -> tuple[list[int], np.ndarray, np.ndarray]:
    """The fly populations that bite each village's people: how many, which, and the time spent
    among each.
    """
    count, strata = len(scenario.villages), 2 if scenario.mixing else 1
    time = np.repeat(scenario.human_movement or np.eye(count), strata, axis=1)
    links = np.count_nonzero(time, axis=1)
    linked = np.argsort(time == 0, axis=1, kind="stable")[:, : links.max()].copy()
    return (
        links.tolist(),
        linked,
        np.take_along_axis(time, linked, 1) * scenario.movement_concentration,
    )


def _high_risk(scenario: Scenario) -> np.ndarray:
    if scenario.mixing is None:
        return np.zeros((0, 2, 0))
    tables = [
        high_risk_table(scenario.biology, shape, *scenario.mixing.curve)
        for shape in scenario.exposure_shapes
    ]
    return np.array(tables)


@cached_by("life_table", "fertility")
def _human_tables(p: OnchosimParameters) -> dict[str, np.ndarray]:
    ages = demography.monthly_ages(p)
    change = np.diff(demography.birth_rate(p, ages), prepend=0) / 12
    return {
        "fertility_ages": np.flatnonzero(change),
        "fertility": change[change != 0],
        "human_lifetime": lifetime_table(demography.human_survival(p, ages)),
    }


@lru_cache(maxsize=32)
def _tables(p: OnchosimParameters, strata: int, seeding_ends: int) -> dict[str, np.ndarray]:
    """The tables that do not depend on the villages.

    A forecast builds thousands of engines from them.
    """
    (start, end), age = worms.decline_months(p), np.arange(worms.worm_survival(p).size + 1)
    slope = ((age > start) & (age <= end)) / (start - end)
    output = worms.potential_output(p, age.size)
    return _human_tables(p) | {
        "output": np.column_stack([output, output - slope / 2, slope]).astype(np.float32),
        "biology": _biology(p, strata, seeding_ends),
        "season": np.array(p.seasonal_biting) / sum(p.seasonal_biting),
        "compliance": np.array(p.compliance, float),
    }


@lru_cache(maxsize=32)
def _killed(females: float, males: float, sample_size: float) -> np.ndarray:
    return beta_slices([females, males], sample_size, _KILLING_SLICES)


@lru_cache(maxsize=32)
def _drug_record(number: int, drug: Drug) -> np.ndarray:
    shape = drug.drug_effect_shape or math.inf
    return record_of(
        drug,
        number=number,
        drug_effect_shape=shape,
        drug_effect_scale=worms.weibull_scale(1, shape),
    )


@lru_cache(maxsize=32)
def _drug_tables(drugs: tuple[Drug, ...], prepatent_months: int) -> dict[str, np.ndarray]:
    killed = [
        _killed(x.females_killed, x.males_killed, x.killing_sample_size)
        if x.set_2
        else np.zeros((2, _KILLING_SLICES))
        for x in drugs
    ]
    return {
        "drugs": np.concatenate([_drug_record(*x) for x in enumerate(drugs)]),
        "recovery": np.array([np.arange(prepatent_months + 1) ** x.recovery_shape for x in drugs]),
        "killed": np.ascontiguousarray(killed),
    }


def setting_of(scenario: Scenario) -> Setting:
    """Everything that the kernels need and never change."""
    links, linked_flies, time_weights = _links(scenario)
    strata = 2 if scenario.mixing else 1
    return Setting(
        villages=_villages(scenario, links),
        beginning=beginning_of(scenario, strata),
        linked_flies=linked_flies,
        time_weights=time_weights,
        high_risk=_high_risk(scenario),
        fly_movement=np.array(scenario.fly_movement or np.zeros((0, 0)), float),
        **_drug_tables(tuple(scenario.drug_table.values()), scenario.biology.prepatent_months),
        **_tables(scenario.biology, strata, seeding_span(scenario)[1]),
    )
