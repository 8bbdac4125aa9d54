"""ONCHOSIM's `Forecasting`."""

from typing import Any

import numpy as np

from onchotheory.infective_flies import infective_share
from onchotheory.onchosim import demography, worms
from sim.forecast.model.forecasting import Susceptibility
from sim.forecast.model.unknowns import Range


class OnchosimForecasting:
    negligible_imports = 10
    effort = 1000, 100, 200, 120, 1
    exposure_shapes = ()

    def __init__(self) -> None:
        self.ranges: dict[str, Range] = {}

    def burn_in(self, has_imports: bool) -> dict[str, Any]:
        """The scenario's keys for a full burn-in, which costs little more than asking the theory
        whether to skip it.

        Imports settle a village within 80 years. Without them, a low prevalence is one that has not
        yet died out. How often that happens depends on the burn-in, so the model's own is kept.
        """
        return {"burn_in": 80 if has_imports else None}

    def susceptibility(self, p: Any) -> Susceptibility:
        ages = demography.monthly_ages(p)
        alive = worms.worm_survival(p)[: ages.size]
        return Susceptibility(
            demography.stable_age_distribution(p),
            np.outer([p.female_exposure, p.male_exposure], demography.age_exposure(p, ages)),
            np.pad(alive, (0, ages.size - alive.size)),
            0 if p.ov16_trigger == "prepatent" else p.prepatent_months,
        )

    def success(self, p: Any, shapes: np.ndarray) -> np.ndarray:
        return np.full(shapes.size, p.success_ratio)

    def infective_flies(self, p: Any, l3_per_bite: np.ndarray) -> np.ndarray:
        """The model counts only the L3 that are released."""
        return infective_share(l3_per_bite / p.l3_release)
