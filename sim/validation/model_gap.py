"""Why the two models give different advice: each is given the other's assumptions in turn.

Two assumptions differ most. Exposure to bites is far more unequal in EPIONCHO-IBM. And there the
establishment, the share of infective larvae (L3) that become worms, is high when larvae are scarce
and falls as they grow many, while ONCHOSIM's is low and constant. Every variant has its biting rate
solved for one prevalence, as a user's village has.
"""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

import onchotheory as ot
import sim
from onchotheory.continuation.steady import SteadyStates, import_cusp
from onchotheory.epioncho import equilibrium as epioncho_equilibrium
from onchotheory.onchosim import equilibrium as onchosim_equilibrium
from sim.scenario.models import model_named

MODELS = {"onchosim": "ONCHOSIM", "epioncho-ibm": "EPIONCHO-IBM"}
_THEORY_OF = {"onchosim": onchosim_equilibrium, "epioncho-ibm": epioncho_equilibrium}
_ESTABLISHMENT_OF = {
    "onchosim": (ot.preset().success_ratio, ot.preset().success_ratio, 0.0),
    "epioncho-ibm": ot.epioncho.EpionchoParameters().establishment_for(
        model_named("epioncho-ibm").exposure_shape
    ),
}
_ESTABLISHMENT = ("establishment_low", "establishment_high", "establishment_saturation")
_FEWEST_IMPORTS = 1e-9  # L3 per person per year; the search for the most starts here


@dataclass(frozen=True)
class Variant:
    """A model, and the models whose exposure and establishment it is given."""

    model: str
    exposure_of: str
    establishment_of: str

    @property
    def exposure_shape(self) -> float:
        return model_named(self.exposure_of).exposure_shape

    @property
    def parameters(self) -> dict[str, float]:
        """The variant's parameters.

        ONCHOSIM's establishment cannot fall, so it takes EPIONCHO-IBM's for scarce larvae.
        """
        values = dict(zip(_ESTABLISHMENT, _ESTABLISHMENT_OF[self.establishment_of], strict=True))
        values["success_ratio"] = values["establishment_low"]
        return {
            name: x for name, x in values.items() if name in vars(model_named(self.model).preset)
        }

    def scenario(self, prevalence: float, **fields: Any) -> "sim.Scenario":
        """A village with this mf prevalence before any control."""
        village = sim.Village(mf_prevalence=prevalence, exposure_shape=self.exposure_shape)
        return sim.Scenario(
            model=self.model, villages=village, parameters=self.parameters, **fields
        )

    @property
    def _theory(self) -> Any:
        return _THEORY_OF[self.model]

    @property
    def _biology(self) -> Any:
        return model_named(self.model).preset.replace(**self.parameters)

    def lowest_prevalence(self) -> float:
        """The lowest that a very large village can hold without imports."""
        threshold = self._theory.transmission_threshold(self.exposure_shape, self._biology)
        return float(threshold.mf_prevalence)

    def most_imports(self, prevalence: float) -> float:
        """The most L3 a year under which a very large village with this prevalence has a low state.

        With more, it returns to that prevalence however long it was treated.
        """
        curve = self._theory.village_of(self._biology, self.exposure_shape).larvae_per_bite
        village = {"exposure_shape": self.exposure_shape, "parameters": self._biology}

        def has_low_state(imports: float) -> bool:
            rate = self._theory.biting_rate_for(
                mf_prevalence=prevalence, imported_larvae=imports, **village
            )
            states = SteadyStates(curve, imports)
            return bool(states.lowest(np.array(rate)) < states.highest(np.array(rate)))

        few, many = _FEWEST_IMPORTS, import_cusp(curve)[0]
        while many > 1.01 * few:
            middle = math.sqrt(few * many)
            few, many = (middle, many) if has_low_state(middle) else (few, middle)
        return few


VARIANTS = tuple(itertools.starmap(Variant, itertools.product(MODELS, repeat=3)))
