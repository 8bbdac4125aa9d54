import dataclasses

import numpy as np
import pytest

import onchotheory as ot

MODELS = [(ot, 6000, 10.0), (ot.epioncho, 100, 0.002)]


@pytest.mark.parametrize(("model", "rate", "imported"), MODELS)
def test_imports_save_bites_by_the_closed_form(model, rate, imported):
    closed = model.endemic_equilibrium(3 * rate)
    saved = 1 - 20 * imported / closed.annual_transmission_potential
    same = model.endemic_equilibrium(3 * rate * saved, imported_larvae=20 * imported)
    assert same.mf_prevalence == pytest.approx(closed.mf_prevalence, rel=1e-8)
    assert same.annual_transmission_potential == pytest.approx(closed.annual_transmission_potential)


@pytest.mark.parametrize(("model", "rate", "imported"), MODELS)
def test_the_low_state_inverts_and_the_unstable_one_is_refused(model, rate, imported):
    low = model.endemic_equilibrium([0, rate], imported_larvae=imported)
    fold = model.transmission_threshold(imported_larvae=imported)
    assert low.annual_transmission_potential[0] == imported
    assert 0 < low.mf_prevalence[0] < low.mf_prevalence[1] < fold.mf_prevalence
    assert fold.annual_biting_rate < model.transmission_threshold().annual_biting_rate
    found = model.biting_rate_for(mf_prevalence=low.mf_prevalence[1], imported_larvae=imported)
    assert found == pytest.approx(rate, rel=1e-6)
    with pytest.raises(ValueError, match=r"from \S+ to \S+ or from \S+ to \S+ at .* imported"):
        model.biting_rate_for(mf_prevalence=0.9 * fold.mf_prevalence, imported_larvae=imported)
    with pytest.raises(ValueError, match="imported_larvae must be below the cusp"):
        model.transmission_threshold(imported_larvae=500)
    with pytest.raises(ValueError, match="imported_larvae must be a finite number from 0"):
        model.endemic_equilibrium(rate, imported_larvae=-1)


def test_folds_are_those_of_an_independent_calculation():
    curve = ot.endemic_curve(imported_larvae=10)
    folds = curve.threshold, curve.second_fold
    # That calculation forgets males who have died, who matter most on the low branch.
    assert [x.annual_biting_rate for x in folds] == pytest.approx([8264, 10_415], rel=0.025)
    assert [x.mf_prevalence for x in folds] == pytest.approx([0.333, 0.041], abs=0.005)
    assert [line.get_linestyle() for line in curve.plot().lines].count("-") == 2
    middle = ot.breakpoint_equilibrium(9000, imported_larvae=10).mf_prevalence
    assert folds[1].mf_prevalence < middle < folds[0].mf_prevalence
    with pytest.raises(ValueError, match="at most the second fold"):
        ot.breakpoint_equilibrium(11_000, imported_larvae=10)
    beyond = ot.endemic_curve(imported_larvae=20)
    assert beyond.threshold is None
    assert (np.diff(beyond.endemic.annual_biting_rate) > 0).all()


@pytest.mark.parametrize(("model", "imported"), [(ot, 10), (ot.epioncho, 0.02)])
def test_continuation_gives_three_branches_and_the_cusp(model, imported):
    found = model.bifurcation_with_imports(imported)
    stable, cusp = found.branch.stable, found.cusp
    assert (stable[0], np.count_nonzero(np.diff(stable)), stable[-1]) == (True, 2, True)
    threshold = model.transmission_threshold(imported_larvae=imported).annual_biting_rate
    assert min(x.parameter for x in found.branch.folds) == pytest.approx(threshold, rel=1e-6)
    last = model.transmission_threshold(imported_larvae=0.999 * cusp.imported_larvae)
    assert last.annual_biting_rate == pytest.approx(cusp.annual_biting_rate, rel=1e-3)
    with pytest.raises(ValueError, match="below the cusp"):
        model.transmission_threshold(imported_larvae=1.001 * cusp.imported_larvae)
    if model is ot:  # against an independent calculation
        assert dataclasses.astuple(cusp) == pytest.approx((17.39, 7596, 0.191), rel=0.02)
        assert [x.get_linestyle() for x in found.plot().lines[1:4]] == ["-", "--", "-"]
        assert "L3 per year" in found.plot_folds().get_ylabel()


def test_a_region_agrees_with_its_lone_villages():
    region = ot.Region([400, 400], imported_larvae=[10, 50])
    alone = ot.endemic_equilibrium(6000, imported_larvae=[10, 50])
    assert region.equilibrium(6000).mf_prevalence == pytest.approx(alone.mf_prevalence, rel=1e-3)
    rates = ot.biting_rate_for(mf_prevalence=[0.02, 0.3], imported_larvae=[10, 50])
    assert ot.endemic_equilibrium(rates[0], imported_larvae=10).mf_prevalence > 0.4
    assert region.biting_rates_for([0.02, 0.3]) == pytest.approx(rates, rel=1e-3)
    with pytest.raises(ValueError, match="a stable state"):
        region.biting_rates_for([0.15, 0.3])


def test_continuation_finds_the_same_two_folds():
    region, curve = ot.Region(imported_larvae=10), ot.endemic_curve(imported_larvae=10)
    branch = region.endemic_curve(20_000)
    expected = [x.annual_biting_rate for x in (curve.threshold, curve.second_fold)]
    assert sorted(fold.parameter for fold in branch.folds) == pytest.approx(expected, rel=1e-3)
    assert np.count_nonzero(np.diff(branch.stable)) == 2
    assert region.threshold().annual_biting_rate == pytest.approx(expected[0], rel=1e-3)
