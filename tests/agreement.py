"""Assertions on simulated numbers, with tolerances from their standard errors."""

import math

import numpy as np

from sim.validation.checks import Check, Checks, mean_and_error


def assert_pass(checks):
    checks = Checks(checks)
    assert len(checks) > 0
    assert not checks.missed, f"\n{checks.missed!r}"


def assert_mean(values, expected, resolves):
    """Within 4 standard errors, which must be few enough to expose a bias of `resolves`."""
    check = Check("mean", expected, *mean_and_error(values))
    assert check.tolerance < resolves, "too few samples to mean anything"
    assert_pass([check])


def same_mean(name, theirs, ours):
    (expected, their_error), (found, our_error) = mean_and_error(theirs), mean_and_error(ours)
    # The allowance covers only rounding, for a measure that has no spread.
    return Check(name, expected, found, math.hypot(their_error, our_error), allowance=1e-9)


def same_surveys(theirs, ours, surveys):
    """Compare each measure's (replicate, village, time) values, at these positions in time."""
    return Checks(
        same_mean(f"{name}, village {v}, survey {t}", x[:, v, t], np.asarray(ours[name])[:, v, t])
        for name, x in theirs.items()
        for v in range(x.shape[1])
        for t in surveys
    )
