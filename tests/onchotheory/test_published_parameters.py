"""Each parameter's value beside its source, so that none can change unnoticed."""

import dataclasses

import pytest

import onchotheory as ot
import sim
from onchotheory.epioncho.parameters import EpionchoParameters
from onchotheory.helminths.parameters import HelminthParameters

# fmt: off
# Coffeng et al. 2014, Text S1 (doi:10.1371/journal.pone.0115886), as printed.
S1 = {
    "Demography": {
        "life_table": ((5, 0.804), (10, 0.772), (15, 0.760), (20, 0.740), (30, 0.686), (50, 0.509),
                       (90, 0)),
        "fertility": ((15, 0), (20, 0.109), (30, 0.300), (50, 0.119)),
    },
    "eq. 3": {
        "male_exposure": 1, "female_exposure": 0.8, "full_exposure_age": 20,
        "max_exposure_index": None, "female_exposure_shape": None,
        "male_contribution": None, "female_contribution": None,
    },
    "Table A1, worms": {
        "worm_lifespan": 10, "worm_lifespan_shape": 3.8, "prepatent_months": 12,
        "decline_start_age": 6, "decline_end_age": 21, "mf_lifespan_months": 9, "mf_per_worm": 7.6,
        "snip_weight": 2, "max_dispersal": None, "mating_cycle_months": 3, "male_potential": 100,
    },
    "eqs. 7 to 9": {"mf_survival": "fixed", "uptake_with_dispersal": False, "snips": 2},
    "Table A1, vision loss": {
        "blindness_threshold": 10_000, "blindness_threshold_shape": 2,
        "blindness_threshold_distribution": "weibull", "blindness_shortens_life": True,
    },
    "Table A1, vector": {
        "fly_survival": 0.78, "gonotrophic_cycle": ((3, 0.2), (4, 0.6), (5, 0.2)), "zoophily": 0.04,
        "uptake_a": 1.2, "uptake_b": 0.0213, "uptake_c": 0.0861,
        "larval_development": ((6, 0.07), (7, 0.86), (8, 1)), "l1_survival": 0.85,
        "l3_survival": 0.90, "l3_release": 0.65, "success_ratio": 0.0031,
        "transmission_probability": None,
    },
    "eqs. 26 and 27": {
        "never_treated": 0.05,
        "compliance": ((5, 0, 0), (10, 0.75, 0.5), (15, 0.80, 0.70), (20, 0.80, 0.74),
                       (30, 0.70, 0.65), (50, 0.75, 0.70), (90, 0.80, 0.75)),
    },
    "Table A1 and eq. 29, set 1": {
        "mf_killed": 1, "drug_effect_shape": 2, "recovery_months": 11, "recovery_shape": 1.5,
        "fecundity_reduction": 0.349, "worms_killed": 0, "malabsorption": 0.05,
    },
    "Table A1, set 2": {
        "congestion_years": 3.5, "males_killed": 0.123, "females_killed": 0.060,
        "killing_sample_size": 50,
    },
    "Simulation warm-up": {"seeding_force": 4, "seeding_months": 90},
    "not in S1: the Java program's input files": {
        "thinning_trigger": 440 / 400, "thinning_share": 0.1,
        "seasonal_biting": (2670, 2350, 1500, 1920, 1940, 1690, 2630, 3410, 3010, 3290, 3750, 2690),
    },
    "not in S1: our choices": {
        "ov16_trigger": "patent", "ov16_sensitivity": 1, "ov16_specificity": 1, "ov16_waning": 0,
    },
}
JAVA = S1 | {
    "WORMSIM 2.58Ap27, and its input files": {
        "female_exposure": 0.7, "max_exposure_index": 20, "worm_lifespan_shape": 3.76,
        "max_dispersal": 5, "uptake_with_dispersal": True, "recovery_months": 12 * 0.875,
        "recovery_shape": 1.483,
    },
}
DE_VOS = S1 | {
    "de Vos et al. 2018 (doi:10.1371/journal.pntd.0006624)": {
        "mf_survival": "exponential", "mating_cycle_months": 1, "male_potential": None,
        "seasonal_biting": (1,) * 12, "blindness_threshold": None, "never_treated": 0,
    },
    "as in the Java program": {"max_dispersal": 5, "uptake_with_dispersal": True},
    "fitted to that paper's prevalences": {"male_exposure": 0.75, "female_exposure": 0.75},
}
EPIONCHO = {
    "Hamley et al. 2019 (doi:10.1371/journal.pntd.0007557), and its authors' script": {
        "human_death_rate": 1 / 50, "max_age": 80,
        "male_age_slope": 0.007, "female_age_slope": -0.023, "maturation_days": 280,
        "establishment_low": None, "establishment_high": None, "establishment_saturation": None,
        "worm_class_years": 1, "worm_mortality_rate": 0.09953, "worm_mortality_shape": 6.00569,
        "fertility_gain": 0.59, "fertility_loss": 0.33,
        "fecundity": 1.158305, "fecundity_plateau": 70, "fecundity_decline": 0.72,
        "mf_class_years": 0.125, "mf_ageing_rate": 8.133333,
        "mf_mortality_rate": 1.089, "mf_mortality_shape": 1.428,
        "snips": 2, "snip_weight": 2, "snip_dispersion": "worm-dependent",
        "dispersion_intercept": 0.313, "dispersion_slope": 0.0478,
        "human_blood_index": 0.63, "gonotrophic_cycle": 1 / 104, "shedding_cycle": 0.0096,
        "fly_establishment": 0.0166, "fly_saturation": 0.0205,
        "fly_death_rate": 26, "fly_excess_death": 0.39, "moult_delay_days": 4,
        "l1_moult_rate": 201.6189, "l2_moult_rate": 207.7384, "l3_death_rate": 52, "l3_shed": 0.8,
        "never_treated": 0.01, "first_round_sterilises": False, "worms_killed": 0,
        "ivermectin_mf_offset": 0.0096, "ivermectin_mf_exponent": 1.25,
        "ivermectin_pausing_rate": 32.4, "ivermectin_pausing_decay": 19.6,
        "ivermectin_sterilised": 0.345,
    },
    "their R package EPIONCHO.IBM, May 2026": {
        "male_to_female_exposure": 1.2, "constant_dispersion": 15,
        "l3_dispersion_intercept": 0.0054, "l3_dispersion_slope": 0.1459,
        "moxidectin_mf_offset": 0.04, "moxidectin_mf_exponent": 1.82,
        "moxidectin_pausing_rate": 462, "moxidectin_pausing_decay": 4.83,
        "moxidectin_sterilised": 0.345,
        "ov16_fast_share": 0.5, "ov16_sensitivity": 0.80, "ov16_specificity": 0.99,
        "severe_itch_onset": 0.1636701, "reactive_skin_onset": 0.04163095, "episode_days": 3,
        "lasting_skin_risks": (0.036, 0.018, 0.059), "lasting_skin_years": 22.876,
        "blindness_risk": 0.003, "blindness_slope": 0.01, "blindness_density_cap": 580,
        "blindness_delay": 2, "impaired_per_blind": 1.78,
        "epilepsy_log_risk": -3.89345, "epilepsy_exponent": 0.421226,
    },
}
COLLYER = {
    "Collyer and Anderson 2021 (doi:10.1098/rsif.2021.0200), Figures 3 and 4": {
        "mating": "polygamous", "z": 0.92, "worm_death_rate": 1 / 2.5, "efficacy": 0.95,
    },
    "our choice": {"initial_mean": 20},
}
# fmt: on
# Published nowhere. `test_moxidectin.py` holds these to their fit.
FITTED = {"moxidectin_mf_killed", "moxidectin_recovery_months", "moxidectin_recovery_shape"}


@pytest.mark.parametrize(
    ("parameters", "sources"),
    [
        (ot.preset("onchosim"), JAVA),
        (ot.preset("onchosim-s1"), S1),
        (ot.preset("onchosim-devos"), DE_VOS),
        (EpionchoParameters(), EPIONCHO),
        (HelminthParameters(), COLLYER),
    ],
    ids=["onchosim", "onchosim-s1", "onchosim-devos", "epioncho-ibm", "collyer"],
)
def test_every_parameter_is_that_of_its_source(parameters, sources):
    ours = {name: x for name, x in dataclasses.asdict(parameters).items() if name not in FITTED}
    assert ours == {name: x for values in sources.values() for name, x in values.items()}


def test_the_seasons_are_the_percentages_of_table_a1():
    rates = ot.preset().seasonal_biting
    printed = [104, 91, 58, 75, 75, 66, 102, 133, 117, 128, 146, 105]
    assert [1200 * rate / sum(rates) for rate in rates] == pytest.approx(printed, abs=0.6)


def test_establishment_is_that_fitted_for_each_shape_by_hamley_et_al():
    assert [EpionchoParameters().establishment_for(k) for k in (0.2, 0.3, 0.4)] == [
        (0.385, 0.003, 0.008),
        (0.186, 0.003, 0.005),
        (0.118, 0.002, 0.004),
    ]


@pytest.mark.parametrize(
    ("model", "published"), [("onchosim", (3.5, 400, 200)), ("epioncho-ibm", (0.3, 500, 80))]
)
def test_the_default_village_is_that_of_its_paper(model, published):
    scenario = sim.Scenario(model=model, villages=[{"annual_biting_rate": 20_000}])
    assert (*scenario.exposure_shapes, *scenario.populations, scenario.burn_in_years) == published
