import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import onchotheory as ot
from onchotheory.onchosim import demography
from sim.validation.checks import published


# From an independent calculation without blindness, whose grid moves a threshold by up to 0.4%. It
# takes mating at one moment, which costs it up to a point where mf linger.
@pytest.mark.parametrize(
    ("preset", "threshold", "prevalences", "cmfls", "gain"),
    [
        ("onchosim", 8900, [0.820, 0.898], [37.3, 74.3], 0),
        ("onchosim-s1", 7810, [0.848, 0.911], [47.7, 88.1], 0),
        ("onchosim-devos", 10_300, [0.779, 0.879], [26.8, 60.4], 0.006),
    ],
)
def test_presets(preset, threshold, prevalences, cmfls, gain):
    sighted = ot.preset(preset).replace(blindness_threshold=None)
    fold = ot.transmission_threshold(parameters=sighted)
    assert fold.annual_biting_rate == pytest.approx(threshold, rel=0.01)
    state = ot.endemic_equilibrium([14_098, 20_000], parameters=sighted)
    assert state.mf_prevalence - gain == pytest.approx(prevalences, abs=0.004)
    assert state.cmfl == pytest.approx(cmfls, rel=0.015)


def test_deaths_from_blindness_bring_the_theory_to_the_java_program():
    java = published("onchosim-equilibrium-240").query("annual_biting_rate > 12_000")
    for row in java.itertuples():
        state = ot.endemic_equilibrium(row.annual_biting_rate, row.exposure_shape)
        assert state.cmfl == pytest.approx(row.cmfl, abs=4 * row.cmfl_se)
        assert state.mf_prevalence == pytest.approx(row.mf_prevalence, abs=0.005)
        for change in ({"blindness_threshold": None}, {"blindness_shortens_life": False}):
            p = ot.preset().replace(**change)
            without = ot.endemic_equilibrium(row.annual_biting_rate, row.exposure_shape, p)
            assert without.cmfl > row.cmfl + 4 * row.cmfl_se


@pytest.mark.parametrize(
    "change",
    [
        {"female_exposure_shape": 1},
        {"male_contribution": (1, 5)},
        {"female_contribution": (0.9, 20)},
        {"blindness_threshold_distribution": "gamma"},
        {"mating_cycle_months": 12},
    ],
)
def test_no_parameter_is_ignored(change):
    changed = ot.preset().replace(**change)
    state, region = (
        ot.endemic_equilibrium(16_000, parameters=changed),
        ot.Region(parameters=changed),
    )
    assert state.cmfl != pytest.approx(ot.endemic_equilibrium(16_000).cmfl, rel=0.002)
    assert region.equilibrium(16_000).cmfl == pytest.approx(state.cmfl, rel=1e-3)


def test_stable_population():
    p = ot.preset()
    assert demography.growth_rate(p) == pytest.approx(0.0241, abs=5e-5)
    shares = ot.burden_by_age(1, [0, 5, 20, 90]).share_of_people
    assert shares[[0, 2]] == pytest.approx([0.180, 0.458], abs=0.002)


@given(st.floats(0.1, 50), st.floats(1.001, 8))
def test_branches_straddle_the_fold_and_invert(shape, times_threshold):
    fold = ot.transmission_threshold(shape)
    rate = fold.annual_biting_rate * times_threshold
    endemic, unstable = ot.endemic_equilibrium(rate, shape), ot.breakpoint_equilibrium(rate, shape)
    assert 0 < unstable.mf_prevalence < fold.mf_prevalence < endemic.mf_prevalence < 1
    for measure in ("mf_prevalence", "cmfl"):
        found = ot.biting_rate_for(**{measure: getattr(endemic, measure)}, exposure_shape=shape)
        assert found == pytest.approx(rate, rel=1e-6)


def test_below_the_threshold_only_extinction_remains():
    assert dataclasses.astuple(ot.endemic_equilibrium(5000))[1:] == (0,) * 8
    with pytest.raises(ValueError, match="at least the threshold"):
        ot.breakpoint_equilibrium(5000)
    with pytest.raises(
        ValueError, match=r"mf_prevalence must be from 0\.40\d to 0\.99\d.*got 0\.2"
    ):
        ot.biting_rate_for(mf_prevalence=0.2)


@pytest.mark.parametrize("rate", [-1, np.nan, np.inf, "many"])
def test_bad_biting_rate(rate):
    with pytest.raises(ValueError, match="annual_biting_rate must be a finite number from 0"):
        ot.endemic_equilibrium(rate)


def test_curve_plots_both_branches():
    ax = ot.endemic_curve().plot("cmfl")
    assert [line.get_linestyle() for line in ax.lines[:2]] == ["-", "--"]
    assert "mf per snip" in ax.get_ylabel()


def test_parameters_are_frozen_and_show_their_sources():
    p = ot.preset("onchosim-devos").replace(uptake_c=1)
    with pytest.raises(dataclasses.FrozenInstanceError):
        p.uptake_c = 2
    assert all(field.metadata["source"] for field in dataclasses.fields(p))
    assert "set by the user" in p._repr_html_()
    assert "fitted to de Vos" in repr(p)
