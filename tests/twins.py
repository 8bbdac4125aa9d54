"""The readable models as twins of the fast engines. All their replicates advance together."""

import numpy as np

import sim
from sim.scenario.schedule import DELIVERY, schedule_of

# EPIONCHO-IBM's worms live a fifth as long and disease is common, so a few years show everything.
BRISK = {
    "worm_class_years": 0.2,
    "worm_mortality_rate": 0.5,
    "fertility_gain": 2,
    "fecundity": 4,
    "maturation_days": 60,
    "lasting_skin_years": 1,
    "blindness_risk": 0.05,
    "blindness_density_cap": 100,
    "blindness_delay": 0.5,
    "epilepsy_log_risk": -1.5,
    "human_death_rate": 0.06,
}
_BOTH = ("mf_prevalence", "patent_females_per_person", "blindness", "ov16_prevalence", "eliminated")
_ONCHOSIM = (
    "cmfl",
    "mf_per_snip",
    "annual_transmission_potential",
    "infective_flies",
    "population",
)
_EPIONCHO = (
    "worms_per_person",
    "l3_per_fly",
    "epilepsy",
    "depigmentation",
    "severe_itch",
    "mf_intensity",
)


def _januaries(kind, measures, scenario, replicates, seed):
    """Each measure by replicate, village and January."""
    rng, schedule, surveys = np.random.default_rng(seed), schedule_of(scenario), []
    model, deliveries = kind(scenario, rng, replicates), np.zeros(schedule.rounds.size, DELIVERY)
    for january in range(0, len(schedule.biting) + 1, 12):
        while model.month < january:
            model._live_month(schedule, deliveries)
        surveys.append(model.survey(model.examine(rng)))
    shape = replicates, -1, len(surveys)
    return {x: np.stack([found[x] for found in surveys], -1).reshape(shape) for x in measures}


def literal_onchosim(scenario, replicates, seed):
    return _januaries(sim.reference.Onchosim, (*_BOTH, *_ONCHOSIM), scenario, replicates, seed)


def literal_epioncho(scenario, replicates, seed):
    return _januaries(sim.reference.Epioncho, (*_BOTH, *_EPIONCHO), scenario, replicates, seed)
