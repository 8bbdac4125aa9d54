"""ONCHOSIM's biological parameters, and its three published variants.

"S1" is Supplementary Text S1 of Coffeng et al. 2014 (doi:10.1371/journal.pone.0115886).
"WORMSIM" is the input file of Erasmus MC's Java program, version 2.58Ap27.
"""

import dataclasses
from itertools import pairwise
from typing import Any

from onchotheory.allowed import (
    FRACTION,
    NON_NEGATIVE,
    POSITIVE,
    Between,
    ListOf,
    OneOf,
    OrNone,
    Rows,
    refusal,
)
from onchotheory.parameter_set import ParameterSet, parameter

Table = tuple[tuple[float, ...], ...]

_AGE = Between(0, 200)
_DAY = Between(1, 365, whole=True)
_SHAPE = Between(0.2, 100)
_S1 = "Coffeng et al. 2014, Text S1"
_A1, _JAVA = "S1, Table A1", "WORMSIM"
_OPTION, _FITTED = "a choice in WORMSIM", "fitted to EPIONCHO-IBM's moxidectin"

# fmt: off
_LIFE_TABLE = ((5, 0.804), (10, 0.772), (15, 0.760), (20, 0.740), (30, 0.686), (50, 0.509), (90, 0))
_FERTILITY = ((15, 0), (20, 0.109), (30, 0.300), (50, 0.119))
_ASUBENDE_BITES = (2670, 2350, 1500, 1920, 1940, 1690, 2630, 3410, 3010, 3290, 3750, 2690)
_COMPLIANCE = ((5, 0, 0), (10, 0.75, 0.5), (15, 0.8, 0.7), (20, 0.8, 0.74), (30, 0.7, 0.65),
               (50, 0.75, 0.7), (90, 0.8, 0.75))
# Not l3_release, from which the share of infective flies is still found.
FLY_LIFE = ("fly_survival", "gonotrophic_cycle", "larval_development", "l1_survival",
             "l3_survival", "zoophily")
_BLINDNESS = ("blindness_threshold_shape", "blindness_threshold_distribution",
              "blindness_shortens_life")
# fmt: on


def _contribution() -> Any:
    """How much the flies feed on one sex, where that differs from how much they infect it."""
    unit = "[adult level, age when it is reached]; none: as exposure"
    return parameter(None, unit, _OPTION, OrNone(ListOf(2, Between(0.001, 200))))


@dataclasses.dataclass(frozen=True, repr=False, kw_only=True)
class OnchosimParameters(ParameterSet):
    """The biology that drives both ONCHOSIM's theory and its simulation.

    The defaults are the `onchosim` preset. Use `preset` for the others, and `replace` to
    change a value.
    """

    # People
    life_table: Table = parameter(
        _LIFE_TABLE, "[age, share alive]", "S1, Demography", Rows(age=_AGE, survival=FRACTION)
    )
    fertility: Table = parameter(
        _FERTILITY, "[up to age, births/woman/year]", "S1, eq. 1", Rows(age=_AGE, rate=FRACTION)
    )
    thinning_trigger: float = parameter(1.1, "times the nominal population", _JAVA, Between(1, 2))
    thinning_share: float = parameter(0.1, "of the village", _JAVA, Between(0.01, 0.9))

    # Exposure
    male_exposure: float = parameter(1.0, "relative, in adults", "S1, eq. 3", Between(0.001, 10))
    female_exposure: float = parameter(0.7, "relative, in adults", _JAVA, Between(0.001, 10))
    full_exposure_age: float = parameter(20.0, "years", "S1, eq. 3", Between(0.1, 100))
    max_exposure_index: float | None = parameter(20.0, "relative", _JAVA, OrNone(Between(1)))
    female_exposure_shape: float | None = parameter(
        None, "gamma shape; none: the village's", _OPTION, OrNone(Between(0.05, 1000))
    )
    male_contribution: tuple[float, ...] | None = _contribution()
    female_contribution: tuple[float, ...] | None = _contribution()
    seasonal_biting: tuple[float, ...] = parameter(
        _ASUBENDE_BITES, "relative, January to December", _JAVA, ListOf(12, NON_NEGATIVE)
    )

    # Worms
    success_ratio: float = parameter(0.0031, "worms per L3", "S1, eq. 4", Between(0, 1, True))
    worm_lifespan: float = parameter(10.0, "years, mean", _A1, Between(1.5, 30))
    worm_lifespan_shape: float = parameter(3.76, "Weibull shape", _JAVA, Between(1, 100))
    prepatent_months: int = parameter(12, "months", _A1, Between(0, 60, whole=True))
    decline_start_age: float = parameter(6.0, "years of worm age", "S1, eq. 5", Between(0, 100))
    decline_end_age: float = parameter(21.0, "years of worm age", "S1, eq. 5", Between(0, 200))
    mating_cycle_months: int = parameter(3, "months", _A1, Between(1, 24, whole=True))
    male_potential: float | None = parameter(
        100.0, "females per male; none: no limit", _A1, OrNone(POSITIVE)
    )

    # Microfilariae and skin snips
    mf_per_worm: float = parameter(7.6, "mf per snip", "S1, eq. 7", Between(0, 1000, True))
    mf_lifespan_months: int = parameter(9, "months", "S1, eq. 8", Between(1, 36, whole=True))
    mf_survival: str = parameter("fixed", "", "S1, eq. 8", OneOf("fixed", "exponential"))
    max_dispersal: float | None = parameter(5.0, "relative", _JAVA, OrNone(Between(1)))
    snips: int = parameter(2, "per person", "S1, eq. 9", Between(1, 20, whole=True))
    snip_weight: float = parameter(2.0, "mg", "S1, eq. 9", POSITIVE)

    # Flies
    uptake_a: float = parameter(1.2, "L1 per bite", "S1, eq. 10", Between(0, 100, True))
    uptake_b: float = parameter(0.0213, "per mf per snip", "S1, eq. 10", Between(1e-6, 100))
    uptake_c: float = parameter(0.0861, "per mf per snip", "S1, eq. 10", Between(0, 100))
    uptake_with_dispersal: bool = parameter(True, "", _JAVA, OneOf(True, False))
    fly_survival: float = parameter(0.78, "per day", _A1, Between(0, 0.98))
    gonotrophic_cycle: Table = parameter(
        ((3, 0.2), (4, 0.6), (5, 0.2)), "[days, share]", _A1, Rows(days=_DAY, share=FRACTION)
    )
    larval_development: Table = parameter(
        ((6, 0.07), (7, 0.86), (8, 1)),
        "[days, share that is L3 by then]",
        _A1,
        Rows(days=_DAY, share=FRACTION),
    )
    l1_survival: float = parameter(0.85, "from L1 to L3", _A1, FRACTION)
    l3_survival: float = parameter(0.90, "per cycle", _A1, FRACTION)
    l3_release: float = parameter(0.65, "per bite", _A1, FRACTION)
    zoophily: float = parameter(0.04, "of bites", _A1, FRACTION)
    transmission_probability: float | None = parameter(
        None, "L3 per L1; none: from the fly's life", "S1, eq. 22", OrNone(FRACTION)
    )

    # Blindness
    blindness_threshold: float | None = parameter(
        10_000.0, "worm-months, mean; none: no blindness", "S1, eq. 25", OrNone(POSITIVE)
    )
    blindness_threshold_shape: float = parameter(2.0, "shape", "S1, eq. 25", _SHAPE)
    blindness_threshold_distribution: str = parameter(
        "weibull", "", "S1, eq. 25", OneOf("weibull", "gamma")
    )
    blindness_shortens_life: bool = parameter(True, "", "S1, eq. 25", OneOf(True, False))

    # Taking part in treatment
    never_treated: float = parameter(0.05, "of people", "S1, eq. 26", Between(0, 1, open_high=True))
    compliance: Table = parameter(
        _COMPLIANCE,
        "[up to age, men, women], relative",
        "S1, eq. 27",
        Rows(age=_AGE, men=FRACTION, women=FRACTION),
    )
    malabsorption: float = parameter(0.05, "of doses", "S1, Assumption set 1", FRACTION)

    # Ivermectin
    mf_killed: float = parameter(1.0, "per dose", _A1, FRACTION)
    drug_effect_shape: float | None = parameter(
        2.0, "Weibull shape (set 1); none: no variation", "S1, eq. 29", OrNone(_SHAPE)
    )
    fecundity_reduction: float = parameter(0.349, "per dose (set 1)", "S1, eq. 29", FRACTION)
    recovery_months: float = parameter(10.5, "months (set 1)", _JAVA, Between(0, 600))
    recovery_shape: float = parameter(1.483, "exponent (set 1)", _JAVA, Between(0, 100, True))
    worms_killed: float = parameter(0.0, "per dose (set 1)", "S1, eq. 29", FRACTION)
    females_killed: float = parameter(0.060, "per dose (set 2)", "S1, eq. 31", FRACTION)
    males_killed: float = parameter(0.123, "per dose (set 2)", "S1, eq. 31", FRACTION)
    killing_sample_size: float = parameter(50.0, "(set 2)", "S1, eq. 31", Between(0.1, 1e6))
    congestion_years: float = parameter(3.5, "years, mean (set 2)", "S1, eq. 32", Between(0, 100))

    # Moxidectin, which is otherwise as ivermectin's set 1
    moxidectin_mf_killed: float = parameter(1.0, "per dose", _FITTED, FRACTION)
    moxidectin_recovery_months: float = parameter(51.5, "months", _FITTED, Between(0, 600))
    moxidectin_recovery_shape: float = parameter(5.0, "exponent", _FITTED, Between(0, 100, True))

    # Ov16 serology
    ov16_trigger: str = parameter(
        "patent", "first worm stage", _OPTION, OneOf("prepatent", "patent", "mf")
    )
    ov16_waning: float = parameter(
        0.0, "per year, once the trigger is gone", "assumed lifelong", Between(0, 100)
    )
    ov16_sensitivity: float = parameter(1.0, "", "assumed perfect", FRACTION)
    ov16_specificity: float = parameter(1.0, "", "assumed perfect", FRACTION)

    # Seeding the burn-in
    seeding_force: float = parameter(
        4.0, "worms/year at exposure 1", "S1, Simulation warm-up", Between(0, 200)
    )
    seeding_months: int = parameter(
        90, "months", "S1, Simulation warm-up", Between(0, 24_000, whole=True)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        ages, alive = zip(*self.life_table, strict=True)
        developed = [share for _, share in self.larval_development]
        rules = {
            "life_table": (
                ages[0] > 0 and alive[-1] == 0 and all(a >= b for a, b in pairwise(alive)),
                "shares that never rise and end at 0, from an age above 0",
            ),
            "fertility": (
                any(
                    rate > 0 and low < ages[alive.index(min(alive))] for low, rate in self._fertile
                ),
                "above 0 at some age that women reach",
            ),
            "seasonal_biting": (sum(self.seasonal_biting) > 0, "above 0 in some month"),
            "decline_start_age": (
                12 * self.decline_start_age >= self.prepatent_months,
                f"no earlier than patency, at {self.prepatent_months} months",
            ),
            "decline_end_age": (
                12 * (self.decline_end_age - self.decline_start_age) >= 1,
                f"at least a month after decline_start_age ({self.decline_start_age})",
            ),
            "gonotrophic_cycle": (
                abs(sum(share for _, share in self.gonotrophic_cycle) - 1) < 1e-9,
                "shares that sum to 1",
            ),
            "larval_development": (
                all(a <= b for a, b in pairwise(developed)),
                "cumulative shares, which never fall",
            ),
        }
        for name, (holds, allowed) in rules.items():
            if not holds:
                raise refusal(name, allowed, getattr(self, name))

    @property
    def _fertile(self) -> list[tuple[float, float]]:
        """(From age, birth rate) of each row of the fertility table."""
        return [(low[0], row[1]) for low, row in pairwise(((0.0, 0.0), *self.fertility))]

    def _switched_off(self) -> dict[str, str]:
        off: dict[str, str] = {}
        if self.transmission_probability is not None:
            off |= dict.fromkeys(FLY_LIFE, "transmission_probability is given")
        if self.blindness_threshold is None:
            off |= dict.fromkeys(_BLINDNESS, "blindness_threshold is none")
        if self.seeding_months == 0:
            off["seeding_force"] = "seeding_months is 0"
        return off

    def _source(self, field: dataclasses.Field[Any]) -> str:
        value = getattr(self, field.name)
        for source, changes in _VARIANTS.values():
            if field.name in changes and changes[field.name] == value:
                fitted = source != "S1" and field.name in ("male_exposure", "female_exposure")
                return "fitted to de Vos et al. 2018" if fitted else source.replace("S1", _S1)
        return super()._source(field).replace("S1", _S1)


_AS_PRINTED: dict[str, Any] = {
    "max_exposure_index": None,
    "worm_lifespan_shape": 3.8,
    "recovery_months": 11.0,
    "recovery_shape": 1.5,
}
_VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {
    "onchosim": (_JAVA, {}),
    "onchosim-s1": (
        "S1",
        {
            **_AS_PRINTED,
            "female_exposure": 0.8,
            "uptake_with_dispersal": False,
            "max_dispersal": None,
        },
    ),
    "onchosim-devos": (
        "de Vos et al. 2018",
        {
            **_AS_PRINTED,
            "male_exposure": 0.75,
            "female_exposure": 0.75,
            "mf_survival": "exponential",
            "mating_cycle_months": 1,
            "male_potential": None,
            "seasonal_biting": (1.0,) * 12,
            "blindness_threshold": None,
            "never_treated": 0.0,
        },
    ),
}


def preset(name: str | OnchosimParameters = "onchosim") -> OnchosimParameters:
    """The parameters of `onchosim` (the Java program), `onchosim-s1` or `onchosim-devos`.

    Parameters pass through unchanged, so that a function can take either.

    Parameters
    ----------
    name : str or OnchosimParameters
        The preset's name.

    Returns
    -------
    OnchosimParameters
        A frozen set. Its `replace` gives a changed copy.

    Examples
    --------
    >>> preset("onchosim-s1").female_exposure
    0.8
    """
    if isinstance(name, OnchosimParameters):
        return name
    return OnchosimParameters(**_VARIANTS[OneOf(*_VARIANTS).check("preset", name)][1])
