"""EPIONCHO-IBM's biological parameters.

They are from Hamley et al. 2019 (doi:10.1371/journal.pntd.0007557) with its authors' script, and
from what their R package EPIONCHO.IBM has added or changed up to May 2026.
"""

import dataclasses
import math
from typing import Any

import numpy as np

from onchotheory.allowed import FRACTION, POSITIVE, Between, ListOf, OneOf, OrNone, refusal
from onchotheory.infective_flies import DISPERSION_INTERCEPT, DISPERSION_SLOPE
from onchotheory.parameter_set import ParameterSet, parameter

DAYS_A_YEAR = 366
CLASSES = 21  # of worm age, and of mf age

_PAPER, _R = "Hamley et al. 2019", "the authors' R package"
_RATE = Between(0, 100)  # per year; well below one a day
_FLY_RATE = Between(0, 10_000, open_low=True)
_SLOPE = Between(-0.1, 0.1)
_ESTABLISHMENT = ("establishment_low", "establishment_high", "establishment_saturation")
# Fitted together with each exposure shape, and so not to be mixed.
_FITTED = {0.2: (0.385, 0.003, 0.008), 0.3: (0.186, 0.003, 0.005), 0.4: (0.118, 0.002, 0.004)}


def _by_shape(unit: str, allowed: Between) -> Any:
    return parameter(
        None, f"{unit}; none: by exposure shape", f"{_PAPER}, Figure 2", OrNone(allowed)
    )


@dataclasses.dataclass(frozen=True, repr=False, kw_only=True)
class EpionchoParameters(ParameterSet):
    """The biology that drives both EPIONCHO-IBM's theory and its simulation."""

    # People and their exposure
    human_death_rate: float = parameter(0.02, "per year", _PAPER, Between(0.001, 0.5))
    max_age: float = parameter(80.0, "years", _PAPER, Between(25, 120))
    male_to_female_exposure: float = parameter(1.2, "ratio", _R, Between(0.01, 100))
    male_age_slope: float = parameter(0.007, "fall in exposure per year", _PAPER, _SLOPE)
    female_age_slope: float = parameter(-0.023, "fall in exposure per year", _PAPER, _SLOPE)

    # Establishment in people
    establishment_low: float | None = _by_shape("of L3, when they are few", Between(0, 1, True))
    establishment_high: float | None = _by_shape("of L3, when they are many", FRACTION)
    establishment_saturation: float | None = _by_shape("person-years per L3", Between(0, 100))
    maturation_days: int = parameter(280, "days", _PAPER, Between(1, 1000, whole=True))

    # Adult worms
    worm_class_years: float = parameter(1.0, "years in each age class", _PAPER, Between(0.1, 5))
    worm_mortality_rate: float = parameter(0.09953, "per year, Weibull", _PAPER, Between(0, 1))
    worm_mortality_shape: float = parameter(6.00569, "Weibull shape", _PAPER, Between(1, 20))
    fertility_gain: float = parameter(0.59, "per year", _PAPER, Between(0.001, 100))
    fertility_loss: float = parameter(0.33, "per year", _PAPER, _RATE)
    fecundity: float = parameter(
        1.158305, "mf per mg per year, at age 0", _PAPER, Between(0.001, 100)
    )
    fecundity_plateau: float = parameter(70.0, "F of the decline", _PAPER, Between(1))
    fecundity_decline: float = parameter(0.72, "G of the decline", _PAPER, Between(0.01, 1))

    # Microfilariae and skin snips
    mf_class_years: float = parameter(0.125, "years between nominal ages", _PAPER, Between(0.01, 1))
    mf_ageing_rate: float = parameter(8.133333, "per year", _PAPER, Between(1, 100))
    mf_mortality_rate: float = parameter(1.089, "per year, Weibull", _PAPER, Between(0, 10))
    mf_mortality_shape: float = parameter(1.428, "Weibull shape", _PAPER, Between(1, 5))
    snips: int = parameter(2, "per person", _PAPER, Between(1, 20, whole=True))
    snip_weight: float = parameter(2.0, "mg", _PAPER, Between(0.01, 100))
    snip_dispersion: str = parameter(
        "worm-dependent", "", _PAPER, OneOf("worm-dependent", "constant")
    )
    dispersion_intercept: float = parameter(0.313, "k of a snip", _PAPER, Between(0.001, 1e6))
    dispersion_slope: float = parameter(0.0478, "per female worm", _PAPER, Between(0, 100))
    constant_dispersion: float = parameter(15.0, "k of a snip", _R, Between(0.001, 1e6))

    # Larvae in flies
    human_blood_index: float = parameter(0.63, "of blood meals", _PAPER, Between(0, 1, True))
    gonotrophic_cycle: float = parameter(1 / 104, "years", _PAPER, Between(0.001, 1))
    shedding_cycle: float = parameter(
        0.0096, "years; the same, rounded, for L3", _PAPER, Between(0.001, 1)
    )
    fly_establishment: float = parameter(
        0.0166, "L1 per bite per mf per mg", _PAPER, Between(0, 1, True)
    )
    fly_saturation: float = parameter(0.0205, "mg per mf", _PAPER, Between(0, 100))
    fly_death_rate: float = parameter(26.0, "per year", _PAPER, Between(1, 365))
    fly_excess_death: float = parameter(0.39, "per year per mf per mg", _PAPER, _RATE)
    moult_delay_days: int = parameter(4, "days", _PAPER, Between(1, 30, whole=True))
    l1_moult_rate: float = parameter(201.6189, "per year", _PAPER, _FLY_RATE)
    l2_moult_rate: float = parameter(207.7384, "per year", _PAPER, _FLY_RATE)
    l3_death_rate: float = parameter(52.0, "per year", _PAPER, _FLY_RATE)
    l3_shed: float = parameter(0.8, "per bite", _PAPER, FRACTION)
    l3_dispersion_intercept: float = parameter(DISPERSION_INTERCEPT, "k among flies", _R, POSITIVE)
    l3_dispersion_slope: float = parameter(DISPERSION_SLOPE, "per L3 per fly", _R, Between(0))

    # Treatment
    never_treated: float = parameter(0.01, "of people", _PAPER, Between(0, 1, open_high=True))
    first_round_sterilises: bool = parameter(False, "", _PAPER, OneOf(True, False))
    worms_killed: float = parameter(
        0.0, "of adults of both sexes, per dose", "none in the authors' model", FRACTION
    )
    ivermectin_mf_offset: float = parameter(0.0096, "years", _PAPER, Between(1e-4, 10))
    ivermectin_mf_exponent: float = parameter(1.25, "", _PAPER, Between(0, 10))
    ivermectin_pausing_rate: float = parameter(32.4, "per year, at first", _PAPER, Between(0, 365))
    ivermectin_pausing_decay: float = parameter(19.6, "per year", _PAPER, Between(0.1, 1000))
    ivermectin_sterilised: float = parameter(0.345, "of females, per dose", _PAPER, FRACTION)
    moxidectin_mf_offset: float = parameter(0.04, "years", _R, Between(1e-4, 10))
    moxidectin_mf_exponent: float = parameter(1.82, "", _R, Between(0, 10))
    moxidectin_pausing_rate: float = parameter(462.0, "per year, at first", _R, Between(0, 730))
    moxidectin_pausing_decay: float = parameter(4.83, "per year", _R, Between(0.1, 1000))
    moxidectin_sterilised: float = parameter(0.345, "of females, per dose", _R, FRACTION)

    # Ov16 serology
    ov16_fast_share: float = parameter(0.5, "of people, who revert soon", _R, FRACTION)
    ov16_sensitivity: float = parameter(0.80, "", _R, FRACTION)
    ov16_specificity: float = parameter(0.99, "", _R, FRACTION)

    # Morbidity
    severe_itch_onset: float = parameter(0.1636701, "per day", _R, FRACTION)
    reactive_skin_onset: float = parameter(0.04163095, "per day", _R, FRACTION)
    episode_days: int = parameter(3, "days", _R, Between(1, 10, whole=True))
    lasting_skin_risks: tuple[float, ...] = parameter(
        (0.036, 0.018, 0.059),
        "of atrophy, hanging groin, depigmentation",
        _R,
        ListOf(3, Between(0, 0.999)),
    )
    lasting_skin_years: float = parameter(
        22.876, "years over which those risks run", _R, Between(1)
    )
    blindness_risk: float = parameter(0.003, "per year, at no mf", _R, FRACTION)
    blindness_slope: float = parameter(0.01, "per mf per mg", _R, FRACTION)
    blindness_density_cap: float = parameter(580.0, "mf per mg", _R, Between(0, 1e4))
    blindness_delay: float = parameter(2.0, "years", _R, Between(0, 100))
    impaired_per_blind: float = parameter(1.78, "people", _R, Between(0, 100))
    epilepsy_log_risk: float = parameter(-3.89345, "at no mf", _R, Between(-100, 0))
    epilepsy_exponent: float = parameter(0.421226, "", _R, Between(0, 10))

    def __post_init__(self) -> None:
        super().__post_init__()
        for drug, steps in (("ivermectin", DAYS_A_YEAR), ("moxidectin", 2 * DAYS_A_YEAR)):
            offset, exponent, pausing = (
                getattr(self, f"{drug}_{x}") for x in ("mf_offset", "mf_exponent", "pausing_rate")
            )
            if offset**-exponent + self.mf_ageing_rate + self.oldest_mf_death > 1.5 * steps:
                allowed = (
                    f"large enough that mf die at under {1.5 * steps:g} a year, for a stable step"
                )
                raise refusal(f"{drug}_mf_offset", allowed, offset)
            if pausing + self.fertility_loss >= steps:
                raise refusal(f"{drug}_pausing_rate", f"below {steps} less fertility_loss", pausing)

    @property
    def oldest_mf_death(self) -> float:
        """The death rate of the last class of microfilariae, per year."""
        age, shape = (CLASSES - 1) * self.mf_class_years, self.mf_mortality_shape
        return float(shape * self.mf_mortality_rate**shape * age ** (shape - 1))

    @property
    def dispersion(self) -> tuple[float, float]:
        """The k of a snip in a person with no female worms, and its rise with each."""
        if self.snip_dispersion == "constant":
            return self.constant_dispersion, 0.0
        return self.dispersion_intercept, self.dispersion_slope

    def _switched_off(self) -> dict[str, str]:
        reason = f"snip_dispersion is {self.snip_dispersion!r}"
        if self.snip_dispersion == "constant":
            return dict.fromkeys(("dispersion_intercept", "dispersion_slope"), reason)
        return {"constant_dispersion": reason}

    def establishment_for(self, exposure_shape: float) -> tuple[float, ...]:
        """The three establishment values: those given, or else those fitted for this shape.

        The authors fitted shapes of 0.2, 0.3 and 0.4. Between those, each value's logarithm is
        interpolated linearly. That is our addition, and no part of the published model.
        """
        given, shapes = [getattr(self, name) for name in _ESTABLISHMENT], sorted(_FITTED)
        if None in given and not shapes[0] <= exposure_shape <= shapes[-1]:
            allowed = (
                f"from 0.2 to 0.4, unless the parameters {', '.join(_ESTABLISHMENT)} are all given"
            )
            raise refusal("exposure_shape", allowed, exposure_shape)
        logs = np.log([_FITTED[k] for k in shapes]).T
        fitted = _FITTED.get(exposure_shape) or [
            math.exp(np.interp(exposure_shape, shapes, x)) for x in logs
        ]
        return tuple(theirs if x is None else x for x, theirs in zip(given, fitted, strict=True))


DEFAULT = EpionchoParameters()
