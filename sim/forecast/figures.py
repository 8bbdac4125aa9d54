"""How a forecast and a hindcast are drawn."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from onchotheory import plotting
from sim.forecast.advice.regimens import in_words
from sim.forecast.records import VillageRecord
from sim.forecast.scoring.scores import share_in_words
from sim.results.intervals import share_interval
from sim.tables import Survey


def is_usual(survey: Survey) -> bool:
    """Whether a survey measures what the curve of mf prevalence shows."""
    return survey.test == "skin snip" and survey.min_age == 5 and survey.max_age >= 80


def date_of(survey: Survey) -> float:
    return survey.year + (survey.month - 1) / 12


def draw_record(ax: Axes, village: VillageRecord, until: int) -> None:
    """Draw a village's skin snip surveys, and along the top its rounds and vector control."""
    snips = [x for x in village.surveys if x.test == "skin snip"]
    for usual, marker, label in ((True, "o", "Survey, 95% interval"), (False, "x", "Other ages")):
        if shown := [x for x in snips if is_usual(x) == usual]:
            share, low, high = np.transpose([share_interval(x.positive, x.examined) for x in shown])
            style = {"fmt": marker, "color": plotting.BLACK, "ms": 4, "clip_on": False}
            reach = np.abs([share - low, high - share])
            ax.errorbar([*map(date_of, shown)], share, reach, label=label, **style)  # type: ignore[arg-type]
    top = ax.get_xaxis_transform()
    if rounds := [x.month / 12 for x in village.history if x.month / 12 <= until]:
        ax.plot(rounds, [1] * len(rounds), "|", color=plotting.GREY, transform=top, label="Round")
    if spans := [(x.first_year, x.last_year + 1) for x in village.vector_control]:
        style = {"color": plotting.GREEN, "linewidth": 4, "alpha": 0.5, "label": "Vector control"}
        ax.hlines([0.96] * len(spans), *np.transpose(spans), transform=top, **style)  # type: ignore[arg-type]


def draw_course(ax: Axes, course: pd.DataFrame, stopping_year: float) -> None:
    """The prevalence under one plan, up to the year in which it can stop."""
    label = f"{course['plan'].iloc[0].capitalize()}: median and 90%"
    course = course[course["year"] <= stopping_year]
    ax.plot(course["year"], course["q50"], color=plotting.VERMILION, label=label)
    band = course["year"], course["q05"], course["q95"]
    ax.fill_between(*band, color=plotting.VERMILION, alpha=0.2, linewidth=0)
    if np.isfinite(stopping_year):
        ax.axvline(
            stopping_year, color=plotting.VERMILION, linestyle=":", label="90% chance of success"
        )


def draw_plans(ax: Axes, plans: pd.DataFrame, goal: str) -> None:
    """One village's probability of success by stopping year."""
    for name, plan in plans.groupby("plan", sort=False):
        years, runs = plan["stopping_year"].to_numpy(), plan["effective_runs_overall"].iloc[0]
        shares, low, high = share_interval(plan["probability_overall"].to_numpy() * runs, runs)
        label = f"{str(name).capitalize()}: {in_words(plan.iloc[0])}"
        (line,) = ax.plot(years, shares, ".-", label=label)
        ax.fill_between(years, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
    ax.set(
        xlabel="Stopping year (the first without treatment)",
        ylabel=f"Probability of {goal}",
        ylim=(-0.03, 1.03),
    )
    ax.locator_params("x", integer=True, steps=[1, 2, 5, 10])
    plotting.as_percent(ax.yaxis)
    ax.legend(title="Band: 95% interval", title_fontsize="small", loc="best")


def draw_against_found(ax: Axes, predictions: pd.DataFrame) -> None:
    """Draw each survey's result against its prediction.

    Square roots spread out the many low ones.
    """
    found = predictions["positive"] / predictions["examined"]
    above, below = found > predictions["q95"], found < predictions["q05"]
    for shown, colour, label in (
        (~above & ~below, plotting.BLUE, "Inside the 90% interval"),
        (below, plotting.GREEN, "Less infection than predicted"),
        (above, plotting.VERMILION, "More infection than predicted"),
    ):
        some, label = predictions[shown], f"{label} ({share_in_words(shown.mean(), shown.size)})"
        ax.hlines(found[shown], some["q05"], some["q95"], color=colour, alpha=0.2, linewidth=1)
        ax.plot(some["q50"], found[shown], "o", color=colour, ms=3.5, label=label, clip_on=False)
    ax.plot([0, 1], [0, 1], color=plotting.GREY, linewidth=1, zorder=0)
    roots, ticks = (lambda x: np.sqrt(np.maximum(x, 0)), np.square), [0, 0.01, 0.05, 0.2, 0.5, 1]
    ax.set_xscale("function", functions=roots)
    ax.set_yscale("function", functions=roots)
    ax.set(xlim=(0, 1), ylim=(0, 1), xticks=ticks, yticks=ticks)
    ax.set(
        xlabel="Predicted share positive (median and 90% interval)", ylabel="Share found positive"
    )
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter("{x:.0%}")
    ax.legend(loc="upper left")
