"""Learning the prior from several programmes (empirical Bayes).

For each unknown, programme p has the mean score mu + a_p, with a_p ~ Normal(0, s^2). Its surveys
send up a normal message about that score, as a district's do in `pooling`, and this is one more
level of the same tree. Given s, the centre mu is summed out exactly. s is averaged over a grid.

Unknowns can stand in for each other, so each programme's message depends on the prior of the rest.
The programmes are therefore swept in turn until they agree. That only weighs their runs again.

A new programme's score then has the centre E(mu), and the spread sqrt(E(s^2) + Var(mu)).
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from sim.forecast.fitting.pooling import Normal
from sim.forecast.fitting.posterior import Posterior
from sim.forecast.model.learnt import Learnt
from sim.forecast.model.unknowns import UNKNOWNS

# Before any programme is seen, mu is normal about 0 with this spread, and with the variance of any
# `universal` part. s is log-normal with this spread, about what the table of unknowns leaves for
# it. Ten programmes cannot fix them unaided.
_CENTRE_SPREAD, _LOG_SPREAD = 0.35, 0.35
_GRID = np.linspace(-3, 3, 25)  # of log s, in those spreads
_STEPS = (0.3,) * 8 + (0.2,) * 8 + (0.1,) * 6

#: The prior of a programme before any is seen. Each is fitted under it, so that its runs reach as
#: far as the learning can.
UNLEARNT: Learnt = {
    name: {"centre": 0, "spread": math.sqrt(x.by_programme + _CENTRE_SPREAD**2)}
    for name, x in UNKNOWNS.items()
}


def _log_integral(density: Normal, variance: np.ndarray) -> np.ndarray:
    """The log of the integral of a message against Normal(0, variance)."""
    kept = density.passed_through(variance)
    return (density.shift**2 * variance * kept + np.log(kept)) / 2


def between_programmes(messages: Normal, usual_variance: np.ndarray, mu: Normal) -> np.ndarray:
    """E(s^2) by unknown, from the programmes' messages by programme and unknown, and mu's prior."""
    variances = usual_variance * np.exp(2 * _LOG_SPREAD * _GRID)[:, None]
    logs = [
        _log_integral(messages, variance).sum(axis=0)
        + _log_integral(messages.widened(variance).product(), mu.variance)
        for variance in variances
    ]
    return (special.softmax(logs - _GRID[:, None] ** 2 / 2, axis=0) * variances).sum(axis=0)


def learn(programmes: Sequence[Posterior]) -> Learnt:
    """The prior of one more programme. These must have been fitted under `UNLEARNT`."""
    prior = programmes[0].settings.prior
    universal = np.array([UNKNOWNS[name].universal for name in prior._free])
    usual = np.array([UNKNOWNS[name].by_programme for name in prior._free]) - universal
    before = Normal.of(np.zeros(usual.size), _CENTRE_SPREAD**2 + universal)
    for programme in programmes:
        programme.pool.forget()
    for step in _STEPS:
        for p, programme in enumerate(programmes):
            messages = Normal.stacked([x.pool.message for x in programmes])
            variance = between_programmes(messages, usual, before)
            up = messages.widened(variance)
            centre = before + up.product()
            others = (centre - up[p]).widened(variance)
            programme.pool.prior = programme.pool.prior._replace(
                centre=others.mean, programme_variance=others.variance
            )
            programme.sweep(step)
    seen = np.any([x.pool.in_play.any(axis=0) for x in programmes], axis=0)
    spreads = np.sqrt(variance + centre.variance)
    return {
        name: {"centre": round(float(mean), 3), "spread": round(float(spread), 3)}
        for name, mean, spread, is_seen in zip(prior._free, centre.mean, spreads, seen, strict=True)
        if is_seen
    }
