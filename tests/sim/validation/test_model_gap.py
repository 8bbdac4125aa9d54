"""What the reports say of the gap between the models holds in their theory."""

import pytest

import onchotheory as ot
import sim
from sim.validation.model_gap import MODELS, Variant

ONCHOSIM, EPIONCHO = MODELS


@pytest.mark.parametrize("model", MODELS)
def test_a_model_given_its_own_assumptions_is_itself(model):
    plain = sim.Scenario(model=model, villages={"mf_prevalence": 0.7})
    assert Variant(model, model, model).scenario(0.7).biting_rates == plain.biting_rates


def test_exposure_sets_the_lowest_prevalence_and_establishment_does_not():
    own = Variant(EPIONCHO, EPIONCHO, EPIONCHO).lowest_prevalence()
    assert Variant(EPIONCHO, EPIONCHO, ONCHOSIM).lowest_prevalence() == pytest.approx(own, abs=0.01)
    assert Variant(EPIONCHO, ONCHOSIM, EPIONCHO).lowest_prevalence() > own + 0.3


def test_imports_act_through_the_worms_that_they_establish():
    own, swapped = (Variant(ONCHOSIM, ONCHOSIM, x).most_imports(0.7) for x in MODELS)
    ratio = ot.epioncho.establishment(0) / ot.preset().success_ratio
    assert own / swapped == pytest.approx(ratio, rel=0.02)


def test_the_most_imports_put_the_village_at_the_second_fold():
    imports = Variant(ONCHOSIM, ONCHOSIM, ONCHOSIM).most_imports(0.7)
    fold = ot.endemic_curve(imported_larvae=imports).second_fold.annual_biting_rate
    rate = ot.biting_rate_for(mf_prevalence=0.7, imported_larvae=imports)
    assert rate == pytest.approx(fold, rel=0.01)
