"""What is assumed about a village before its surveys are seen, and how much is simulated."""

import math
from typing import NamedTuple

import numpy as np
from scipy.stats import qmc

import onchotheory as ot
from onchotheory.allowed import Between, ListOf, OneOf
from onchotheory.onchosim.demography import monthly_ages, stable_age_distribution
from sim.errors import InputError, require
from sim.scenario.models import model_named

MODELS = ("onchosim", "onchosim-s1", "onchosim-devos", "epioncho-ibm")
_FITTED_SHAPES = (0.2, 0.3, 0.4)


class Prior(NamedTuple):
    """Biting rate and exposure shape, independent and uniform in their logarithms.

    EPIONCHO-IBM's shapes are its fitted ones within the range, each as likely as the others.
    """

    model: str
    biting_rates: tuple[float, ...]
    exposure_shapes: tuple[float, ...]

    @classmethod
    def of(cls, model: str, biting_rates: object = None, exposure_shapes: object = None) -> "Prior":
        """The model's usual prior, with either range replaced."""
        epioncho = require("model", model, OneOf(*MODELS)) == "epioncho-ibm"
        rates, shapes = ((50, 60_000), (0.2, 0.4)) if epioncho else ((3000, 40_000), (0.5, 5))
        prior = cls(
            model,
            require("biting_rates", biting_rates or rates, ListOf(2, Between(1, 1e6))),
            require("exposure_shapes", exposure_shapes or shapes, ListOf(2, Between(0.05, 1000))),
        )
        for name, (low, high) in zip(cls._fields[1:], prior[1:], strict=True):
            if low > high:
                raise InputError(
                    f"{name} must be a lowest and then a highest value, got {low:g} and {high:g}."
                )
        if epioncho and not prior._fitted:
            raise InputError(
                f"exposure_shapes must span one of {_FITTED_SHAPES}, got {exposure_shapes}."
            )
        return prior

    @property
    def _fitted(self) -> list[float]:
        low, high = self.exposure_shapes
        return [k for k in _FITTED_SHAPES if low <= k <= high and self.model == "epioncho-ibm"]

    def draws(self, count: int, seed: int) -> np.ndarray:
        """Evenly spread rows of biting rate and exposure shape. More draws extend the list."""
        u = qmc.Halton(2, seed=seed).random(count)
        low, high = np.log([self.biting_rates, self.exposure_shapes]).T
        values = np.exp(low + u * (high - low))
        if self._fitted:
            values[:, 1] = np.array(self._fitted)[(u[:, 1] * len(self._fitted)).astype(int)]
        return values

    def thresholds(self, shapes: np.ndarray) -> tuple[np.ndarray, float]:
        """The threshold biting rate at each shape, and the lowest stable prevalence of any."""
        if self._fitted:
            grid = self._fitted
            folds = [
                (x.annual_biting_rate, x.mf_prevalence)
                for x in map(ot.epioncho.transmission_threshold, grid)
            ]
        else:
            grid = np.geomspace(self.exposure_shapes[0], self.exposure_shapes[1], 12).tolist()
            folds = [
                (x.annual_biting_rate, x.mf_prevalence)
                for k in grid
                for x in [ot.transmission_threshold(k, self.model)]
            ]
        rates, prevalences = np.transpose(folds)
        return np.interp(shapes, grid, rates), float(prevalences.min())

    def __str__(self) -> str:
        (low, high), (least, most) = self.biting_rates, self.exposure_shapes
        shapes = f"log-uniform from {least:g} to {most:g}"
        shapes = "one of " + ", ".join(map(str, self._fitted)) if self._fitted else shapes
        return f"biting rate log-uniform from {low:,.0f} to {high:,.0f}; exposure shape {shapes}"


def highest_coverage(model: str) -> float:
    """The share of a population that is old enough to be treated, and ever is."""
    rules = model_named(model)
    p = rules.preset
    if isinstance(p, ot.OnchosimParameters):
        old_enough = stable_age_distribution(p)[monthly_ages(p) >= rules.min_age].sum()
    else:
        assert isinstance(p, ot.epioncho.EpionchoParameters)
        rate = p.human_death_rate
        old_enough = 1 - math.expm1(-rate * rules.min_age) / math.expm1(-rate * p.max_age)
    return math.floor(1000 * old_enough * (1 - p.never_treated)) / 1000


class Effort(NamedTuple):
    """How much is simulated. A run of EPIONCHO-IBM costs twenty of ONCHOSIM, so it does less."""

    draws: int  # from the prior, at first; doubled twice at most while any village has too few
    min_effective: int  # the effective sample size that is enough
    replicates: int  # equally weighted runs kept for each village
    plan_replicates: int  # those of them that are branched at each stopping year
    every: int  # years between stopping years

    @classmethod
    def of(cls, model: str, **given: int | None) -> "Effort":
        usual = cls(300, 30, 100, 20, 5) if model == "epioncho-ibm" else cls(1000, 100, 200, 100, 1)
        count = Between(1, 100_000, whole=True)
        chosen = usual._replace(
            **{k: require(k, x, count) for k, x in given.items() if x is not None}
        )
        return chosen._replace(plan_replicates=min(chosen.plan_replicates, chosen.replicates))
