"""The closed forms as sympy expressions, which display as mathematics in a notebook.

Equation numbers are those of Collyer and Anderson 2021 (doi:10.1098/rsif.2021.0200), apart from v.
"""

import sympy as sp

from onchotheory.allowed import OneOf

__all__ = [
    "attendance_pgf",
    "burden_aggregation",
    "burden_mean",
    "burden_pgf",
    "burden_variance",
    "fold_condition",
    "growth",
    "negative_binomial_pgf",
    "rebound_aggregation",
    "rebound_mean",
    "transmission_probability",
]

s = sp.Symbol("s")  # the argument of a generating function
m, k, m0, k0, m_inf, k_inf = sp.symbols("m k m_0 k_0 m_infty k_infty", positive=True)
c, rho, epsilon, z, mu, t, R0 = sp.symbols("c rho epsilon z mu t R_0", positive=True)
n, j = sp.symbols("n j", integer=True, nonnegative=True)
G = sp.Function("G_N")  # the generating function of rounds attended

fly_survival, cycle_days, meals_to_develop = sp.symbols("S d_gc n_13", positive=True)
l1_survival, l3_survival, l3_release, zoophily = sp.symbols("P_13 P_33 P_rel z_o", positive=True)

_alpha, _beta = c * (1 - rho) / rho, (1 - c) * (1 - rho) / rho


def transmission_probability() -> sp.Expr:
    """v from eqs. 22 and 23 of Coffeng et al. 2014 (doi:10.1371/journal.pone.0115886, Text S1)."""
    per_cycle = fly_survival**cycle_days
    released = l1_survival * l3_release * per_cycle**meals_to_develop
    return (1 - zoophily) * released / (1 - per_cycle * (1 - l3_release) * l3_survival)


def negative_binomial_pgf() -> sp.Expr:
    """Eq. 2.1."""
    return (1 + m / k * (1 - s)) ** -k


def attendance_pgf() -> sp.Expr:
    """Eq. 3.3, for a correlation inside (0, 1)."""
    return sp.hyper([-n, _alpha], [(1 - rho) / rho], 1 - s)


def burden_pgf() -> sp.Expr:
    """Eq. 2.4, with beta-binomial attendance."""
    ways = sp.binomial(n, j) * sp.rf(_alpha, j) * sp.rf(_beta, n - j) / sp.rf((1 - rho) / rho, n)
    return sp.Sum(
        ways * negative_binomial_pgf().subs({m: m0 * (1 - epsilon) ** j, k: k0}), (j, 0, n)
    )


def burden_mean() -> sp.Expr:
    """Eq. 2.5."""
    return m0 * G(1 - epsilon)


def burden_variance() -> sp.Expr:
    """Eq. 2.6."""
    return m0**2 * (1 + k0) / k0 * G((1 - epsilon) ** 2) + burden_mean() * (1 - burden_mean())


def burden_aggregation() -> sp.Expr:
    """Eq. 2.8, corrected."""
    return k0 * G(1 - epsilon) ** 2 / ((1 + k0) * G((1 - epsilon) ** 2) - k0 * G(1 - epsilon) ** 2)


def rebound_mean() -> sp.Expr:
    """Eq. 4.14."""
    return m_inf * (1 - sp.exp(-mu * t)) + m0 * sp.exp(-mu * t)


def rebound_aggregation(covariance: bool = True) -> sp.Expr:
    """Eq. 4.16, corrected; with the covariance of burden and exposure unless told otherwise."""
    old, new = m0 * sp.exp(-mu * t), m_inf * (1 - sp.exp(-mu * t))
    return rebound_mean() ** 2 / (old**2 / k0 + (new**2 + 2 * int(covariance) * old * new) / k_inf)


def _output(mating: str) -> sp.Expr:
    """Eq. 5.2 times eq. 5.3 or 5.4."""
    crowding = (1 + m / k * (1 - z)) ** (-k - 1)
    if OneOf("polygamous", "monogamous").check("mating", mating) == "polygamous":
        return crowding - (1 + m / (2 * k) * (2 - z)) ** (-k - 1)
    theta, omega = sp.Symbol("theta", real=True), m / (m + k)
    unpaired = (1 - sp.cos(theta)) / (1 + omega * sp.cos(theta)) ** (k + 1)
    integral = sp.Integral(unpaired, (theta, 0, 2 * sp.pi))
    return crowding * (1 - (1 - omega) ** (k + 1) / (2 * sp.pi) * integral)


def growth(mating: str = "polygamous") -> sp.Expr:
    """Eq. 5.1: dm/dt."""
    return mu * (R0 * _output(mating) - 1) * m


def fold_condition(mating: str = "polygamous") -> sp.Eq:
    """The equation whose root m is the mean at the fold, where the output per worm peaks."""
    return sp.Eq(sp.diff(_output(mating), m), 0, evaluate=False)
