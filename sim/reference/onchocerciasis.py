"""What the two readable models have in common: their tests, and the measures that follow."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from sim.engines.readable.model import ENGINE, Model
from sim.scenario.choices import NO_TEST, SKIN_SNIP
from sim.scenario.code import checked_measures
from sim.scenario.models import model_named
from sim.scenario.models.own import preset_with
from sim.scenario.models.rules import Rules

_SETTINGS = ("population", "exposure_shape", "burn_in", "min_age")


class OnchocerciasisModel(Model):
    """A subclass has the column `seropositive`, and defines `snip`."""

    preset: ClassVar[str]  # the model whose parameters and defaults it has

    def snip(self, rng: np.random.Generator) -> np.ndarray:
        """The mf counted in all of each person's skin snips."""
        raise NotImplementedError

    def ov16(self, rng: np.random.Generator) -> np.ndarray:
        """Whether each person's test for antibodies is positive."""
        truly = self.people.seropositive
        return rng.random(truly.size) < np.where(
            truly, self.p.ov16_sensitivity, 1 - self.p.ov16_specificity
        )

    def _tests_positive(self, plan: Any) -> Any:
        if plan["test"] == NO_TEST:
            return True
        return self.snip(self.rng) > 0 if plan["test"] == SKIN_SNIP else self.ov16(self.rng)

    def survey(self, found: Mapping[str, np.ndarray]) -> dict[str, Any]:
        """The measures of `docs/measures.md`, by village."""
        age, per_snip = found["age"], found["mf_count"] / self.p.snips
        return {
            "mf_prevalence": self.mean(per_snip > 0, age >= 5),
            "mf_prevalence_20plus": self.mean(per_snip > 0, age >= 20),
            "cmfl": np.expm1(self.mean(np.log1p(per_snip), age >= 20)),
            "mf_intensity": self.mean(per_snip, age >= 5) / self.p.snip_weight,
            "mf_per_snip": self.mean(per_snip),
            "patent_females_per_person": self.mean(found["patent_females"]),
            "blindness": self.mean(found["blind"]),
            "ov16_prevalence": self.mean(found["ov16"]),
            "ov16_prevalence_under10": self.mean(found["ov16"], age < 10),
            "mf_free": self.by_village(per_snip) == 0,
        } | super().survey(found)

    @classmethod
    @functools.cache
    def _rules(cls) -> Rules:
        fast = model_named(cls.preset)
        changed = {
            x: vars(base)[x] for base in cls.__mro__[-3::-1] for x in _SETTINGS if x in vars(base)
        }
        return dataclasses.replace(
            fast,
            engine=ENGINE,
            preset=preset_with(fast.preset, cls._inherited("parameters"), cls.__name__),
            measures=checked_measures(cls._inherited("measures")),
            is_own=not cls.__module__.startswith("sim.reference."),
            refused_keys=(*fast.refused_keys, "equilibrium_start", "villages.founders"),
            **changed,
        )


def infective_share(l3_per_fly: np.ndarray, intercept: float, slope: float) -> np.ndarray:
    """The flies with any L3, if those are negative binomial with a k that rises with their mean."""
    k = intercept + slope * l3_per_fly
    return 1 - (1 + l3_per_fly / k) ** -k
