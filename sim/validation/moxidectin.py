"""ONCHOSIM's moxidectin, fitted to the course of microfilariae after one dose in EPIONCHO-IBM.

Both courses are the mean density in people who absorb one dose, as a share of what it was. They
carry a steady population of mated worms, and new worms keep arriving, as in a trial.

The killing of mf and the pause in their production are fitted. EPIONCHO-IBM gives moxidectin the
permanent effect of ivermectin, so ONCHOSIM's keeps the permanent effect of its own ivermectin. One
dose can hardly tell a lasting loss from a slow recovery, and a loss fitted too high would multiply
with every round.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import integrate, optimize, stats

import onchotheory as ot
from onchotheory.epioncho import life_cycle
from onchotheory.epioncho.parameters import CLASSES, DEFAULT
from onchotheory.onchosim import worms

Array = NDArray[np.float64]
MONTHS = 24  # that are fitted: twice the longest usual gap between rounds
# Each value's first guess and range. One dose cannot tell steeper recoveries than this apart: they
# move the curve by under 0.2 points, and they are more hopeful when doses overlap.
_FITTED = {"mf_killed": (0.99, 0, 1), "recovery_months": (20, 1, 600), "recovery_shape": (2, 1, 5)}


class MoxidectinFit(NamedTuple):
    """The fitted values, and the mf left by each month since the dose, in both models."""

    values: dict[str, float]
    curves: pd.DataFrame

    @property
    def largest_gap(self) -> float:
        """The largest gap between the two models' moxidectin, as a share of the density before the
        dose.
        """
        return float((self.curves.iloc[:, 0] - self.curves.iloc[:, 1]).abs().max())

    def plot(self, ax: Any = None) -> Any:
        """Draw both models' moxidectin, with their ivermectin for scale."""
        from onchotheory import plotting

        ax = plotting.axes_or_new(ax)
        for name, curve in self.curves.items():
            colour = plotting.BLUE if name.startswith("ONCHOSIM") else plotting.VERMILION
            ax.plot(curve, "-" if "moxidectin" in name else ":", color=colour, label=name)
        ax.set(xlabel="Months since one dose", ylabel="Mf density, share of that before")
        ax.set_xticks(range(0, len(self.curves) + 1, 6))
        plotting.as_percent(ax.yaxis)
        ax.legend(loc="upper left")
        return ax


def epioncho_course(drug: str = "moxidectin", months: int = MONTHS) -> Array:
    """EPIONCHO-IBM's mf at 1, 2, ... months after a dose, from the equations of its means."""
    p = DEFAULT
    offset, exponent, pausing, decay, sterilised = (
        getattr(p, f"{drug}_{name}")
        for name in ("mf_offset", "mf_exponent", "pausing_rate", "pausing_decay", "sterilised")
    )
    living, ageing = life_cycle.female_generator(p), life_cycle.mf_generator(p)
    pause = np.kron([[0, 1], [0, -1]], np.eye(CLASSES))
    arrivals = np.eye(2 * CLASSES)[0]
    births = np.outer(np.eye(CLASSES)[0], np.append(np.zeros(CLASSES), life_cycle.fecundities(p)))

    # The state is the females (non-fertile, then fertile) and the mf, each by age class. A dose
    # pauses females at a rate that decays, and kills mf at the rate (years + offset)^-exponent.
    def change(years: float, state: Array) -> Array:
        females, mf = np.split(state, [2 * CLASSES])
        return np.append(
            (living + pausing * np.exp(-decay * years) * pause) @ females + arrivals,
            ageing @ mf - (years + offset) ** -exponent * mf + births @ females,
        )

    females = np.linalg.solve(-living, arrivals)
    mf = np.linalg.solve(-ageing, births @ females)
    years, dosed = np.arange(1, months + 1) / 12, np.append(females * (1 - sterilised), mf)
    solved = integrate.solve_ivp(
        change, (0, years[-1]), dosed, "LSODA", years, rtol=1e-8, atol=1e-11
    )
    return solved.y[2 * CLASSES :].sum(axis=0) / mf.sum()


def onchosim_course(months: int = MONTHS, **drug: Any) -> Array:
    """ONCHOSIM's mf at 1, 2, ... months after a dose of set 1, with these of its values changed."""
    p, month = ot.preset().replace(**drug), np.arange(months)
    alive = worms.worm_survival(p)
    by_age = alive * worms.potential_output(p, alive.size)
    arrived_since = by_age.cumsum()[month] / by_age.sum()

    # Output, as a share of that before: worms that arrived since are whole, and the others keep
    # their lasting share times the recovery curve, averaged over each dose's Weibull effect.
    shape = p.drug_effect_shape or np.inf
    ranks = (np.arange(2000)[:, None] + 0.5) / 2000
    effect = worms.weibull_scale(1, shape) * stats.expon.ppf(ranks) ** (1 / shape)
    lasting = np.maximum(1 - effect * p.fecundity_reduction, 0)
    recovered = np.minimum(month / (effect * p.recovery_months), 1) ** p.recovery_shape
    output = arrived_since + (1 - arrived_since) * (lasting * recovered).mean(axis=0)

    # The skin holds the output of past months, and the survivors of the mf from before the dose.
    in_skin = worms.mf_in_skin(p)
    older = 1 - np.convolve(np.ones(months), in_skin)[:months]
    return np.convolve(output, in_skin)[:months] + (1 - p.mf_killed) * older


def fit(months: int = MONTHS) -> MoxidectinFit:
    """Least squares on square roots, so that the low densities of the first year count too."""
    target = epioncho_course("moxidectin", months)

    def gaps(x: Array) -> Array:
        ours = onchosim_course(months, **dict(zip(_FITTED, x, strict=True)))
        return np.sqrt(ours) - np.sqrt(target)

    guess, *bounds = zip(*_FITTED.values(), strict=True)
    best = optimize.least_squares(gaps, guess, bounds=bounds, xtol=1e-12, gtol=1e-12).x
    values = dict(zip(_FITTED, map(float, best), strict=True))
    curves = {
        "EPIONCHO-IBM moxidectin": target,
        "ONCHOSIM moxidectin (fitted)": onchosim_course(months, **values),
        "EPIONCHO-IBM ivermectin": epioncho_course("ivermectin", months),
        "ONCHOSIM ivermectin": onchosim_course(months),
    }
    return MoxidectinFit(values, pd.DataFrame(curves, pd.RangeIndex(1, months + 1, name="months")))
