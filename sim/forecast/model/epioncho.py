"""EPIONCHO-IBM's `Forecasting`."""

from typing import Any

import numpy as np
from scipy import linalg

from onchotheory.epioncho import life_cycle
from onchotheory.epioncho.exposure import age_and_sex_exposure
from onchotheory.epioncho.parameters import DAYS_A_YEAR
from onchotheory.infective_flies import infective_share
from sim.forecast.model.forecasting import Susceptibility
from sim.forecast.model.unknowns import Range


class EpionchoForecasting:
    negligible_imports = 1 / 6
    effort = 300, 30, 100, 40, 2  # a run costs twenty of ONCHOSIM's
    exposure_shapes = 0.2, 0.3, 0.4

    def __init__(self) -> None:
        # In either model the imports run from one new worm in a hundred years to one a year.
        self.ranges: dict[str, Range] = {
            "biting_rates": (50, 60_000),
            "exposure_shapes": (0.2, 0.4),
            "imported_larvae": (0.05, 5),
        }

    def burn_in(self, has_imports: bool) -> dict[str, Any]:
        return {"equilibrium_start": "auto"}

    def susceptibility(self, p: Any) -> Susceptibility:
        ages = (np.arange(12 * p.max_age) + 0.5) / 12
        maturity = round(12 * p.maturation_days / DAYS_A_YEAR)
        one_month = linalg.expm(life_cycle.worm_generator(p) / 12)
        classes, alive = np.eye(life_cycle.CLASSES)[0], np.zeros(ages.size)
        for month in range(ages.size):
            alive[month], classes = classes.sum(), one_month @ classes
        return Susceptibility(
            np.exp(-p.human_death_rate * ages),
            age_and_sex_exposure(p, ages),
            np.append(np.ones(maturity), alive)[: ages.size],
            maturity,
        )

    def success(self, p: Any, shapes: np.ndarray) -> np.ndarray:
        distinct, which = np.unique(shapes, return_inverse=True)
        return np.array([p.establishment_for(k)[0] for k in distinct])[which]

    def infective_flies(self, p: Any, l3_per_bite: np.ndarray) -> np.ndarray:
        return infective_share(l3_per_bite, p.l3_dispersion_intercept, p.l3_dispersion_slope)
