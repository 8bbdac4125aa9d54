"""The measures that both models of onchocerciasis make from skin snips."""

from collections.abc import Callable
from typing import Any

import numpy as np

from onchotheory.finite.lives import Burden, Lives, Measure
from onchotheory.programme.schedule import Array


def snip_measures(
    lives: Lives,
    month: float,
    snips: int,
    per_snip: Callable[[Burden], Array],
    dispersion: Callable[[Burden], Any],
) -> dict[str, Measure]:
    """The measures of a survey.

    Each snip is negative binomial, with the mean `per_snip` and the k `dispersion`.
    """

    def count(burden: Burden) -> Array:
        # A stream of its own, so that the number of surveys changes no life.
        k, rng = dispersion(burden), np.random.default_rng(1)
        return rng.poisson(per_snip(burden) * rng.gamma(snips * k, 1 / k, burden.load.size)) / snips

    def positive(burden: Burden) -> Array:
        k = dispersion(burden)
        return -np.expm1(-snips * k * np.log1p(per_snip(burden) / k))

    over_5, over_20 = (1.0 * (lives.age(month) >= x) for x in (5, 20))
    return {
        "mf_prevalence": Measure(positive, over_5, found=lambda x: count(x) > 0),
        "mf_prevalence_20plus": Measure(positive, over_20, found=lambda x: count(x) > 0),
        "log_count": Measure(
            lambda x: np.log1p(per_snip(x)), over_20, found=lambda x: np.log1p(count(x))
        ),
        "mf_intensity": Measure(per_snip, over_5, found=count),
        "mf_per_snip": Measure(per_snip, found=count),
        "patent_females_per_person": Measure(lambda x: x.females),
    }
