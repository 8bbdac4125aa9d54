import numpy as np
import pytest

import onchotheory as ot
from onchotheory.epioncho import life_cycle
from onchotheory.epioncho.fitting import partial_rank_correlations
from onchotheory.epioncho.parameters import DEFAULT

theory = ot.epioncho


def test_unit_values():
    assert life_cycle.worm_death_rates(DEFAULT)[10] == pytest.approx(0.5838, abs=5e-5)
    assert life_cycle.fecundities(DEFAULT)[10] == pytest.approx(0.8472, abs=5e-5)
    assert (theory.worm_lifespan(), theory.lifetime_output()) == pytest.approx(
        (9.60, 5.80), abs=5e-3
    )
    assert theory.mf_lifespan() == pytest.approx(0.885, abs=5e-4)
    assert [f"{x:.4g}" for x in theory.larval_loads([1, 10, 100]).l3] == [
        "0.004998",
        "0.04124",
        "0.1186",
    ]


def test_unequal_exposure_raises_the_mean_establishment():
    assert theory.establishment([0, 200, 1e12]) == pytest.approx([0.186, 0.0945, 0.003])
    assert theory.mean_establishment(0) == pytest.approx(0.186)
    assert theory.mean_establishment(200) > theory.establishment(200)


@pytest.mark.parametrize("shape", [0.2, 0.3, 0.4])
def test_biting_rate_inverts_prevalence_above_the_threshold(shape):
    rates = theory.biting_rate_for(mf_prevalence=[0.3, 0.5, 0.7], exposure_shape=shape)
    assert theory.endemic_equilibrium(rates, shape).mf_prevalence == pytest.approx([0.3, 0.5, 0.7])
    edge = theory.transmission_threshold(shape).annual_biting_rate
    below, above = theory.endemic_equilibrium([0.99 * edge, 1.01 * edge], shape).mf_prevalence
    assert below == 0 < above


def test_partial_rank_correlation_finds_what_a_stronger_input_hides():
    x = np.random.default_rng(81).random((400, 3))
    strong, weak, none = partial_rank_correlations(x, np.exp(10 * x[:, 0] - x[:, 1]))
    assert strong > 0.99
    assert weak < -0.8
    assert abs(none) < 4 / 400**0.5


def test_fit_recovers_the_values_behind_noiseless_data():
    truth = DEFAULT.replace(
        establishment_low=0.25, establishment_high=0.002, establishment_saturation=0.008
    )
    table = vars(theory.endemic_equilibrium(np.geomspace(500, 80_000, 8), 0.3, truth))
    table["mf_intensity"][2] = np.nan
    fit = theory.fit_establishment(table, samples=20)
    assert fit.parameters.establishment_for(0.3) == pytest.approx(
        truth.establishment_for(0.3), rel=0.02
    )
    assert fit.partial_rank_correlations("mf_intensity")["establishment_high"][-1] > 0.5
    assert len(fit.plot().lines) == 2
    with pytest.raises(ValueError, match="mf_prevalence must be a finite number from 0 to 1"):
        theory.fit_establishment(table | {"mf_prevalence": 100 * table["mf_prevalence"]})
