"""Eleven real programmes: the forecast's prior is learnt from them, and it is scored on each.

`data/programmes/README.md` gives their sources. A programme is scored by a hindcast from its
cut-off, with a prior that was learnt from the other ten.
"""

import dataclasses
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from onchotheory.allowed import OneOf
from onchotheory.blas import one_blas_thread
from onchotheory.display import Tabular
from onchotheory.progress import progress_bar
from sim.errors import InputError, InputWarning, require
from sim.files import StrPath, replacing, write_csv
from sim.forecast.fitting.learning import UNLEARNT, learn
from sim.forecast.fitting.library import Libraries
from sim.forecast.fitting.posterior import Posterior
from sim.forecast.model.evidence import Evidence
from sim.forecast.model.learnt import LEARNT_FILE, Learnt, as_text
from sim.forecast.model.prior import Prior
from sim.forecast.model.unknowns import UNKNOWNS
from sim.forecast.scoring.hindcast import ALL, Hindcast, hindcast_of
from sim.forecast.scoring.scores import scored
from sim.forecast.settings import Problem, Settings, model_name, problems_of
from sim.results.folder import writing_to
from sim.running.execution import Execution
from sim.validation.checks import Check, Checks

FOLDER = Path(__file__).parent / "data" / "programmes"
#: The last years whose surveys are fitted. Colombia has no later count of people to score.
CUT_OFFS: dict[str, tuple[int, ...]] = {
    "cameroon-bafia": (1999,),
    "colombia": (),
    "ecuador": (1989,),
    "gami": (1990,),
    "ghana": (1983, 1990, 2000),
    "guatemala-atitlan": (1988,),
    "guatemala-pacaya": (1979,),
    "kaduna": (1987,),
    "liberia": (1987,),
    "senegal": (1987,),
    "uganda": (1993,),
}
SCORED = [name for name, years in CUT_OFFS.items() if years]
#: Ghana and Kaduna have many villages each, and are reported apart.
EIGHT = [name for name in SCORED if name not in ("ghana", "kaduna")]

_SOURCE = "Field surveys of ten programmes"
_PLACE = ["programme", "cut_off", "district", "village"]
SURVEY = [*_PLACE, "year", "month", "test", "min_age", "max_age"]  # the columns that name one


def tables(
    programme: str, until: int | None = None, villages: int | None = None
) -> dict[str, pd.DataFrame]:
    """A programme's tables, as arguments of `sim.project`: all its records, or those that it had by
    the end of a year.

    `villages` keeps only the first so many.
    """
    files = sorted((FOLDER / require("programme", programme, OneOf(*CUT_OFFS))).glob("*.csv"))
    found = {file.stem.replace("-", "_"): pd.read_csv(file, dtype={"ages": str}) for file in files}
    if until is not None:
        found = {
            k: x[x.filter(["year", "first_year"]).iloc[:, 0] <= until] for k, x in found.items()
        }
    if villages is not None:
        left_out = found["surveys"]["village"].unique()[villages:]
        found = {
            k: x[~x["village"].isin(left_out)] if "village" in x else x for k, x in found.items()
        }
    return {name: table for name, table in found.items() if len(table)}


def _with_prior(learnt: Learnt | None, **arguments: Any) -> tuple[list[Problem], Execution]:
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        problems, execution = problems_of(**arguments)

    if learnt is None:
        return problems, execution

    def changed(settings: Settings) -> Settings:
        usual = settings.prior.learnt  # what is given a range of its own is not in it
        own = {name: x for name, x in learnt.items() if name in usual}
        return settings._replace(prior=settings.prior._replace(learnt=own))

    return [Problem(records, changed(settings)) for records, settings in problems], execution


def fitted(programme: str, seed: int = 1, villages: int | None = None, **options: Any) -> Posterior:
    """Fit a programme to all its surveys, under the prior from before any learning."""
    # A seed for each, so that no two programmes share their Monte Carlo errors.
    own_seed = seed + 1000 * (1 + list(CUT_OFFS).index(programme))
    ((records, settings),), execution = _with_prior(
        UNLEARNT, **tables(programme, villages=villages), seed=own_seed, **options
    )
    evidence = Evidence.of(records)
    posterior = Posterior(evidence, Libraries.from_prior(evidence, settings, execution))
    posterior.refine(execution)
    return posterior


def hindcast(
    programme: str,
    learnt: Learnt | None = None,
    villages: int | None = None,
    cut_offs: Sequence[int] = (),
    refined: bool = True,
    **options: Any,
) -> Hindcast:
    """Hindcast a programme's surveys of people, with this prior or else the usual one, which has
    seen them.

    If it is not `refined`, it never adds to its first draws.
    """
    of_people = {k: x for k, x in tables(programme, villages=villages).items() if k != "flies"}
    problems, execution = _with_prior(learnt, **of_people | options)
    if not refined:
        problems = [
            Problem(records, x._replace(effort=x.effort._replace(min_effective=0)))
            for records, x in problems
        ]
    return hindcast_of(problems, list(cut_offs or CUT_OFFS[programme]), execution)


def _together(programmes: Iterable[str]) -> str:
    """The name of the row for those of the eight that were scored."""
    count = len(set(programmes) & set(EIGHT))
    return "the eight" if count == len(EIGHT) else f"{count} of the eight"


def scores_of(predictions: pd.DataFrame) -> pd.DataFrame:
    """The scores of each programme.

    A last row has the mean score of the eight, and the shares of all their surveys.
    """
    rows = {name: scored(own) for name, own in predictions.groupby("programme", sort=False)}
    if eight := [name for name in EIGHT if name in rows]:
        together = scored(predictions[predictions["programme"].isin(eight)])
        rows[_together(eight)] = together | {"score": fmean(rows[name]["score"] for name in eight)}
    return pd.DataFrame.from_dict(rows, "index").rename_axis("programme")


def _rounded(value: float) -> str:
    """A value to two figures, or to two figures of what it lacks of 1, as for a specificity."""
    return f"{1 - float(f'{1 - value:.2g}') if 0.9 < value < 1 else float(f'{value:.2g}'):,g}"


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Benchmark(Tabular):
    """The prior learnt from all the programmes, and each one's hindcast without its own part."""

    learnt: Learnt
    learnt_without: Mapping[str, Learnt]
    hindcasts: Mapping[str, Hindcast]

    @property
    def predictions(self) -> pd.DataFrame:
        each = [x.predictions.assign(programme=name) for name, x in self.hindcasts.items()]
        table = pd.concat(each, ignore_index=True)
        return table[[*SURVEY, *table.columns.drop(SURVEY)]]

    @property
    def totals(self) -> pd.DataFrame:
        """The people positive after each programme's first cut-off, as predicted and as found."""
        rows = {
            name: x.totals[x.totals["district"] == ALL].iloc[0]
            for name, x in self.hindcasts.items()
        }
        table = pd.DataFrame(rows).T[["positive", "q005", "q50", "q995"]].astype(int)
        return table.assign(inside_99=table["positive"].between(table["q005"], table["q995"]))

    @property
    def scores(self) -> pd.DataFrame:
        return scores_of(self.predictions).join(self.totals).reset_index()

    def over_the_line(self, programme: str) -> float:
        scores = self.hindcasts[programme].scores
        return float(scores["over_the_line"].iloc[-2])

    @property
    def prior(self) -> pd.DataFrame:
        """Each unknown's median and 90% range, for a village of a new programme."""
        usual, columns = Prior.of("onchosim", exact_record=False), {}
        for label, learnt in (("before learning", UNLEARNT), ("after", self.learnt)):
            prior = usual._replace(learnt=learnt)
            deviations = np.outer(special.ndtri([0.5, 0.05, 0.95]), np.sqrt(prior._scores.variance))
            values = prior._values(prior._scores.centre + deviations)
            columns[label] = {
                UNKNOWNS[name].words: "{} ({} to {})".format(*map(_rounded, values[name]))
                for name in self.learnt
            }
        return pd.DataFrame(columns)

    def of_both_models(self, programmes: Iterable[str], **options: Any) -> pd.DataFrame:
        """The scores of new hindcasts of these programmes, with the priors learnt without them."""
        predictions = pd.concat(
            hindcast(x, self.learnt_without[x], model="both", **options).predictions.assign(
                programme=x
            )
            for x in programmes
        )
        by_model = predictions.groupby("model", sort=False)
        rows = {model_name(model): scores_of(own).iloc[-1] for model, own in by_model}
        return pd.DataFrame(rows).T[["score", "inside_90", "above_90", "width_90"]]

    def plot(self, programmes: Iterable[str] = SCORED, *, ax: Any = None) -> Any:
        """What these programmes' surveys found, against what was predicted."""
        from onchotheory import plotting
        from sim.forecast.figures import draw_against_found

        ax, predictions = plotting.panels(height=5) if ax is None else ax, self.predictions
        draw_against_found(ax, predictions[predictions["programme"].isin(list(programmes))])
        return ax

    def checks(self) -> Checks:
        """Against the bars that were set before the prior was learnt."""
        scores, totals = scores_of(self.predictions), self.totals.drop("ghana", errors="ignore")
        eight = scores.iloc[-1]
        outside = (~totals["inside_99"]).sum()
        rows = [
            (f"Mean score of {eight.name}", 0, eight["score"], 5.6),
            ("Their surveys inside the 90% interval", 0.91, eight["inside_90"], 0.06),
            ("Their surveys above it", 0, eight["above_90"], 0.08),
            ("Totals outside their 99% interval, with Kaduna's", 0, outside, 1),
        ]
        if "ghana" in scores.index:
            inside = scores.loc["ghana", "inside_90"]
            rows += [
                ("Ghana's score over the straight line's", 0, self.over_the_line("ghana"), 0.75),
                ("Ghana's surveys inside the 90% interval", 0.91, inside, 0.06),
            ]
        return Checks(Check(name, aim, x, np.nan, gap, 0, _SOURCE) for name, aim, x, gap in rows)

    def write(self, folder: StrPath) -> None:
        """Write the prior, scores.csv, predictions.csv, and each programme's tables in a folder."""
        with writing_to(folder) as root:
            with replacing(root / LEARNT_FILE.name) as (draft,):
                draft.write_text(as_text(self.learnt, self.learnt_without), encoding="utf-8")
            write_csv(self.scores, root / "scores.csv")
            write_csv(self.predictions, root / "predictions.csv")
            for source in (x for x in FOLDER.rglob("*") if x.is_file()):
                copy = root / FOLDER.name / source.relative_to(FOLDER)
                copy.parent.mkdir(parents=True, exist_ok=True)
                with replacing(copy) as (draft,):
                    draft.write_bytes(source.read_bytes())

    def _title(self) -> str:
        return "Each programme, with a prior learnt from the others. A lower score is better."

    def _header(self) -> Sequence[str]:
        interval = ("inside 90%", "above it", "its width")
        return ("programme", "surveys", "score", *interval, "positives found", "predicted (99%)")

    def _rows(self) -> Sequence[Sequence[object]]:
        def row(x: Any) -> Sequence[object]:
            interval = f"{x.inside_90:.0%}", f"{x.above_90:.0%}", f"{x.width_90:.0f} points"
            total = f"{x.positive:,.0f}", f"{x.q50:,.0f} ({x.q005:,.0f} to {x.q995:,.0f})"
            return (x.programme, x.surveys, f"{x.score:.2f}", *interval) + (
                ("", "") if pd.isna(x.q50) else total
            )

        return [*map(row, self.scores.itertuples())]


@one_blas_thread()
def run(
    programmes: Iterable[str] = tuple(CUT_OFFS),
    villages: Mapping[str, int] = {},
    cut_offs: Mapping[str, Sequence[int]] = CUT_OFFS,
    **options: Any,
) -> Benchmark:
    """Learn the prior and score it, with the options of `sim.hindcast`.

    `villages` and `cut_offs` are by programme, for those that are to differ from the usual.
    """
    names = list(dict.fromkeys(require("programme", x, OneOf(*CUT_OFFS)) for x in programmes))
    if len(names) < 2 or not set(names) & set(EIGHT):
        raise InputError(
            f"programmes must be two or more, with one of {', '.join(EIGHT)}, got {names}."
        )

    def counted(some: Sequence[str], doing: str) -> Iterable[str]:
        return progress_bar(some, shown=options.get("progress", True), desc=doing)

    posteriors = {
        name: fitted(name, villages=villages.get(name), **options)
        for name in counted(names, "Fitting")
    }
    without = {
        name: learn([x for other, x in posteriors.items() if other != name])
        for name in counted(names, "Learning")
    }
    scoring = counted([name for name in names if name in SCORED], "Scoring")
    hindcasts = {
        name: hindcast(name, without[name], villages.get(name), cut_offs.get(name, ()), **options)
        for name in scoring
    }
    return Benchmark(learn(list(posteriors.values())), without, hindcasts)


def later_surveys(programmes: Iterable[str] = SCORED) -> pd.DataFrame:
    """The surveys that are to be predicted, with what they found."""
    rows = []
    for name in programmes:
        ((records, _),), _ = _with_prior(None, **tables(name) | {"flies": None})
        evidence, typed = Evidence.of(records), {x.name: x.village for x in records.villages}
        for year in CUT_OFFS[name]:
            known = {village.name for village in evidence.known_by(year).villages}
            later = (x for x in evidence.observations if x.year > year and known & {*x.villages})
            rows += [
                x._asdict() | {"programme": name, "cut_off": year, "village": typed[x.place]}
                for x in later
            ]
    return pd.DataFrame(rows)[[*SURVEY, "examined", "positive"]]
