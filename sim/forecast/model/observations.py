"""The share that a survey should find positive in a run.

    snips   p = t, with its odds times snip_bias once treatment has begun
    Ov16    p = sensitivity t + (1 - specificity) (1 - t)
    flies   p = 1 - (1 - own)^pool_size

where t = (1 - o) own + o source(y). `own` is the run's: counted for snips, from `serology` for
antibodies, and from the L3 per bite for flies. A share o of those examined have lived in the source
of `history`, and are infected as it is. The chance of having done so rises with the square of age
up to 20 years, so a child rarely has.
"""

from typing import Any

import numpy as np

from sim.forecast.model.evidence import FLIES, OV16, RAPID, Observation
from sim.forecast.model.forecasting import forecasting, model_with
from sim.forecast.model.likelihood import Expected, error_of
from sim.forecast.model.runs import Measured, Transmission
from sim.forecast.model.serology import Ages, ages_between, seroprevalence

_GROWN_UP = 20  # years
# Assumed chances of a false positive, for a person's snips and for a fly. They keep one positive
# from ruling out every run that has no infection.
FALSE_SNIP, FALSE_FLY = 1e-4, 2e-6
# Assumed further error on the logit: flies are caught at few places and seasons.
FLY_ERROR = 0.5
# A narrow range of ages may hold few people, so this much of a person at the village's own
# prevalence is added to them.
_BORROWED_PEOPLE = 0.5


def outsiders_among(biology: Any, draws: np.ndarray, ages: Ages) -> np.ndarray:
    """The share of people in a range of ages who have lived in the source, by run."""
    months, shares = ages_between(biology, ages)
    return draws["outsiders"] * (shares @ np.minimum(months / 12 / _GROWN_UP, 1) ** 2)


def with_antibodies(
    biology: Any,
    draws: np.ndarray,
    yearly: Transmission,
    years: np.ndarray,
    ages: Ages,
    month: int = 0,
) -> np.ndarray:
    """The share of people who truly have antibodies, by run and by year from the first January."""
    own = seroprevalence(biology, draws, yearly.potential, years, month, ages)
    return own + outsiders_among(biology, draws, ages)[:, None] * (yearly.source[:, years] - own)


def infective_flies(
    biology: Any, draws: np.ndarray, yearly: Transmission, years: np.ndarray
) -> np.ndarray:
    """The share of flies that are infective in the year before each January, by run.

    Flies from elsewhere are caught too.
    """
    bites = draws["annual_biting_rate"][:, None] * yearly.bites_left[:, years]
    per_fly = yearly.potential[:, years] / np.maximum(bites, 1e-9)
    return forecasting(model_with(biology)).infective_flies(biology, per_fly)


def expected_by(
    observation: Observation,
    month: int,
    design: int,
    biology: Any,
    draws: np.ndarray,
    measured: Measured,
    treated: bool,
) -> Expected:
    """The expected result of a survey in each run, at a month counted from the first January.

    `design` is the position of its design among those measured.
    """
    ages, yearly = (observation.min_age, observation.max_age), measured.transmission
    error, cmfl = error_of(draws["overdispersion"]), np.nan_to_num(measured.cmfl[:, design])
    year = np.array([month // 12])
    if observation.test == FLIES:
        infective = infective_flies(biology, draws, yearly, year + 1)[:, 0]
        clean = (1 - infective) * (1 - FALSE_FLY)
        return Expected(1 - clean**observation.pool_size, np.hypot(error, FLY_ERROR), cmfl)
    if observation.test == OV16:
        kind = "rapid" if observation.assay == RAPID else "ov16"
        true = with_antibodies(biology, draws, yearly, year, ages, month % 12)[:, 0]
        sensitivity, specificity = draws[f"{kind}_sensitivity"], draws[f"{kind}_specificity"]
        return Expected(sensitivity * true + (1 - specificity) * (1 - true), error, cmfl)
    borrowed = _BORROWED_PEOPLE * np.nan_to_num(measured.mf_prevalence[:, design])
    people = measured.people[:, design] + _BORROWED_PEOPLE
    own = (measured.mf_positive[:, design] + borrowed) / people
    share = own + outsiders_among(biology, draws, ages) * (yearly.source[:, month // 12] - own)
    if treated:
        share = share / (share + (1 - share) / draws["snip_bias"])
    return Expected(FALSE_SNIP + (1 - 2 * FALSE_SNIP) * share, error, cmfl)
