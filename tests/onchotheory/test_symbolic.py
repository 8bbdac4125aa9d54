import pytest
import sympy as sp

import onchotheory as ot
from onchotheory import symbolic as sy

CASE = {
    sy.m0: 20,
    sy.k0: sp.S(1) / 2,
    sy.c: sp.S(13) / 20,
    sy.rho: sp.S(1) / 4,
    sy.epsilon: sp.S(19) / 20,
}


def with_attendance(expression):
    pgf = sp.hyperexpand(sy.attendance_pgf().subs(sy.n, 4).subs(CASE))
    return expression.replace(sy.G, sp.Lambda(sy.s, pgf)).subs(CASE)


def test_moments_follow_from_the_pgf_and_equal_the_numerical_ones():
    pgf, burden = (
        sy.burden_pgf().subs(sy.n, 4).subs(CASE).doit(),
        ot.post_mda_burden(20, 0.5, 4, 0.65, 0.25),
    )
    mean, pairs = (sp.diff(pgf, sy.s, order).subs(sy.s, 1) for order in (1, 2))
    derived = mean, pairs + mean - mean**2, mean**2 / (pairs - mean**2)
    stated = sy.burden_mean(), sy.burden_variance(), sy.burden_aggregation()
    assert [with_attendance(x) for x in stated] == list(derived)  # exactly, as fractions
    assert [*map(float, derived)] == pytest.approx(
        [*burden.stats(), burden.aggregation()], rel=1e-12
    )
    assert float(pgf.subs(sy.s, 0.3)) == pytest.approx(burden.pgf(0.3), rel=1e-12)


def test_v():
    values = {sy.fly_survival: 0.78, sy.cycle_days: 4, sy.meals_to_develop: 2, sy.zoophily: 0.04}
    values |= {sy.l1_survival: 0.85, sy.l3_survival: 0.9, sy.l3_release: 0.65}
    v = ot.transmission_probability(gonotrophic_cycle={4: 1}, larval_development={8: 1})
    assert float(sy.transmission_probability().subs(values)) == pytest.approx(v, rel=1e-12)


@pytest.mark.parametrize("covariance", [True, False])
def test_rebound(covariance):
    values = {sy.m0: 2, sy.k0: 0.1, sy.m_inf: 20, sy.k_inf: 0.5, sy.mu: 0.4, sy.t: 1.5}
    found = ot.burden_between_rounds(
        1.5,
        mean=2,
        aggregation=0.1,
        endemic_mean=20,
        endemic_aggregation=0.5,
        covariance=covariance,
    )
    assert float(sy.rebound_aggregation(covariance).subs(values)) == pytest.approx(
        found.aggregation
    )


@pytest.mark.parametrize("mating", ["polygamous", "monogamous"])
def test_the_numerical_fold_meets_the_symbolic_condition(mating):
    fold = ot.BreakpointModel(mating=mating, z=0.9, aggregation=0.5).fold()
    values = {sy.m: fold.mean, sy.R0: fold.r0, sy.z: 0.9, sy.k: 0.5, sy.mu: 1}
    for expression in (sy.fold_condition(mating).lhs, sy.growth(mating)):
        at_fold = sp.lambdify(list(values), expression, "mpmath")(*values.values())
        assert float(at_fold) == pytest.approx(0, abs=1e-10)
    assert sy.fold_condition(mating)._repr_latex_().startswith("$")
