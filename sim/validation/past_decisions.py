"""What the forecast would have told programmes whose later fate is known."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import sim
from sim.forecast.advice.regimens import AS_BEFORE
from sim.forecast.page.years import budget_in_words
from sim.forecast.settings import model_name
from sim.validation import benchmark


class PastDecision(NamedTuple):
    """The last year of a programme's records, and what is known to have followed."""

    year: int
    fate: str


DECISIONS = {
    "cameroon-bafia": PastDecision(2011, "still heavily infected in 2015"),
    "ecuador": PastDecision(2009, "stopped, and was verified free"),
    "colombia": PastDecision(2007, "stopped, and was verified free"),
}


def told(programmes: Iterable[str] = tuple(DECISIONS), **options: Any) -> pd.DataFrame:
    """The advice for treatment as before, by programme, district and model.

    Options are `sim.project`'s.
    """
    rows = []
    for name in programmes:
        year, fate = DECISIONS[name]
        with warnings.catch_warnings(action="ignore", category=sim.InputWarning):
            found = sim.project(**benchmark.tables(name, until=year), **options).districts
        rows += [
            {
                "programme": f"{name} in {year} ({fate})",
                "district": x.district,
                "model": model_name(x.model),
                "next step": x.next_step,
                "warning": x.severity,
                "survey from": f"{x.survey_from:.0f}" if np.isfinite(x.survey_from) else "later",
                "years for 50% / 90%": budget_in_words(x),
                "chance if stopped": f"{x.chance_untreated:.0%}",
            }
            for x in found[found["plan"] == AS_BEFORE].itertuples()
        ]
    return pd.DataFrame(rows).set_index(["programme", "district", "model"])


def by_seed(programmes: Iterable[str], seeds: Sequence[int], **options: Any) -> pd.DataFrame:
    """Whether the seeds agree on the step and on `survey_from`, by programme and district."""
    with warnings.catch_warnings(action="ignore", category=sim.InputWarning):
        found = pd.concat(
            sim.project(**benchmark.tables(name), seed=seed, **options).districts.assign(
                programme=name
            )
            for name in programmes
            for seed in seeds
        ).query("plan == @AS_BEFORE")
    found["year"] = np.minimum(found["survey_from"], found["plan_start"] + found["years_tried"] + 1)
    each = found.groupby(["programme", "district"])
    spread = each["year"].max() - each["year"].min()
    return pd.DataFrame({"same_step": each["next_step"].nunique() == 1, "spread": spread})
