"""Years of treatment in words, for the page and the terminal alike."""

from typing import Any

import numpy as np

from sim.forecast.advice.years import TOO_FEW


def years_in_words(years: float, tried: int) -> str:
    """A number of years in words, such as '12' or 'over 30'."""
    return f"{years:.0f}" if np.isfinite(years) else f"over {tried}"


def budget_in_words(plan: Any) -> str:
    """The years for an even chance of success and for 90%, in words, from a row of advice."""
    if plan.effective_runs < TOO_FEW:
        return "too few runs"
    if not plan.treats:
        return f"untreated: {np.floor(100 * plan.chance_untreated):.0f}% chance of success"
    years = plan.years_median, plan.years, plan.years_low, plan.years_high
    median, best, low, high = (years_in_words(x, plan.years_tried) for x in years)
    return f"{median} / {best}" + (f" ({low} to {high})" if low != high else "")
