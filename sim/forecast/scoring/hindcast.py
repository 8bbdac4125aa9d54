"""Testing the forecast on a programme's own past."""

import dataclasses
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from onchotheory.blas import one_blas_thread
from onchotheory.display import Tabular
from sim.errors import InputError, require
from sim.files import StrPath, replacing, write_csv
from sim.forecast.fitting.joint import JOINT_DRAWS
from sim.forecast.fitting.library import Libraries
from sim.forecast.fitting.posterior import fit_villages
from sim.forecast.fitting.predictive import Prediction, chance_of_none, predict, stream_of
from sim.forecast.model.evidence import FLIES, Evidence
from sim.forecast.options import OF_THE_FIT, takes
from sim.forecast.records import Records
from sim.forecast.scoring.scores import QUANTILES, Line, quantiles_of, scored, share_in_words
from sim.forecast.settings import Problem, Settings, model_name, problems_of
from sim.results.folder import writing_to
from sim.running.execution import Execution
from sim.running.keywords import explains_keywords
from sim.scenario.values import plain
from sim.tables import YEAR, Remark, Source

LINE, ALL = "straight line", "all"

_LINE_QUANTILES = [f"line_{name}" for name in QUANTILES]
_TOTAL_LEVELS = {"q005": 0.005, "q05": 0.05, "q50": 0.5, "q95": 0.95, "q995": 0.995}


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Hindcast(Tabular):
    """Predictions of surveys that the fit had not seen.

    Attributes
    ----------
    predictions : pandas.DataFrame
        For each later survey, quantiles of the share that it would find positive, sampling
        included, and the same by the straight line.
    totals : pandas.DataFrame
        The people positive in all those surveys, and in each district's, against the prediction.
    """

    records: Records
    predictions: pd.DataFrame
    totals: pd.DataFrame
    _settings: tuple[Settings, ...] = dataclasses.field(default=(), kw_only=True)

    @property
    def scores(self) -> pd.DataFrame:
        """The scores of each model and of the straight line, by cut-off and in all.

        Lower is better.
        """
        groups: list[tuple[Any, pd.DataFrame]] = [*self.predictions.groupby("cut_off")]
        groups += [(ALL, self.predictions)] if len(groups) > 1 else []
        return pd.DataFrame([row for each in groups for row in _score_rows(*each)])

    def plot(self, model: str | None = None, *, ax: Any = None) -> Any:
        """Draw what each survey found against what one model predicted, by default the first."""
        from onchotheory import plotting
        from onchotheory.allowed import OneOf
        from sim.forecast.figures import draw_against_found

        models = self.predictions["model"].unique()
        model = require("model", models[0] if model is None else model, OneOf(*models))
        ax = plotting.panels(height=5) if ax is None else ax
        draw_against_found(ax, self.predictions[self.predictions["model"] == model])
        ax.set_title(model_name(model))
        return ax

    def write(self, folder: StrPath) -> None:
        """Write predictions.csv, scores.csv, totals.csv, left-out.csv and hindcast.png."""
        from onchotheory import plotting

        tables = {name: getattr(self, name) for name in ("predictions", "scores", "totals")}
        tables["left-out"] = pd.DataFrame(self.records.remarks, columns=list(Remark._fields))
        models = self.predictions["model"].unique()
        axes = plotting.panels(1, len(models), height=4.4, on_screen=False, squeeze=False)[0]
        for model, ax in zip(models, axes, strict=True):
            self.plot(model, ax=ax)
        with writing_to(folder) as root:
            for name, table in tables.items():
                write_csv(table, root / f"{name}.csv")
            with replacing(root / "hindcast.png") as (draft,):
                axes[0].figure.savefig(draft, format="png", dpi=150)

    def _title(self) -> str:
        title = "Later surveys against their predictions. A lower score is better."
        if self.predictions["line_q50"].isna().all():
            title += " No line can be drawn: too few surveys were repeated under control by then."
        if rough := self.predictions.query("effective_sample_size < 20")["village"].nunique():
            title += f" {rough} village(s) rest on under 20 runs in effect; more draws would help."
        return title

    def _header(self) -> Sequence[str]:
        shares = ("inside 90%", "above it", "inside 50%")
        return ("cut-off", "method", "surveys", "score", "over the line's", *shares)

    def _rows(self) -> Sequence[Sequence[object]]:
        return [
            (
                *(x.cut_off, x.method, x.surveys, f"{x.score:.2f}"),
                "" if pd.isna(x.over_the_line) else f"{x.over_the_line:.2f}",
                *(
                    share_in_words(share, x.surveys)
                    for share in (x.inside_90, x.above_90, x.inside_50)
                ),
            )
            for x in self.scores.itertuples()
        ]


def _score_rows(cut_off: object, predictions: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """The ratio is over the surveys that the line can predict too."""
    for model, own in predictions.groupby("model", sort=False):
        both = own.dropna(subset="line_q50")
        line = both.assign(**{name: both[f"line_{name}"] for name in QUANTILES})
        by_line = scored(line)["score"] if len(both) else 0
        ratio = scored(both)["score"] / by_line if by_line else np.nan
        yield {"cut_off": cut_off, "method": model, **scored(own), "over_the_line": ratio}
    if len(line):
        yield {"cut_off": cut_off, "method": LINE, **scored(line), "over_the_line": 1.0}


def _prediction_row(
    prediction: Prediction, known: Evidence, line: Line | None, seed: int
) -> dict[str, Any]:
    survey, village = prediction.observation, prediction.fits[0].village
    by_line = line and line.positives(known, village, survey, JOINT_DRAWS, stream_of(survey, seed))
    rival = [np.nan] * len(QUANTILES) if by_line is None else quantiles_of(by_line, survey.examined)
    return {
        "village": village.village if survey.place == village.name else survey.place,
        **{name: getattr(survey, name) for name in ("year", "month", "examined", "positive")},
        **dict(zip(QUANTILES, quantiles_of(prediction.positives, survey.examined), strict=True)),
        **{name: getattr(survey, name) for name in ("district", "test", "min_age", "max_age")},
        "effective_sample_size": min(fit.effective_size for fit in prediction.fits),
        **dict(zip(_LINE_QUANTILES, rival, strict=True)),
    }


def _total_row(predictions: Sequence[Prediction], seed: int) -> dict[str, Any]:
    totals = np.sum([x.positives for x in predictions], axis=0)
    found = sum(x.observation.positive for x in predictions)
    # The chance of none is summed out, which is more exact than counting its few draws.
    none = 0 if found and totals.all() else chance_of_none(predictions, seed)
    quantiles = np.quantile(totals, [*_TOTAL_LEVELS.values()], method="inverted_cdf")
    is_zero = np.array([*_TOTAL_LEVELS.values()]) <= none
    quantiles = np.where(is_zero, 0, np.maximum(quantiles, 1))
    return {
        "surveys": len(predictions),
        "examined": sum(x.observation.examined for x in predictions),
        "positive": found,
        "mean": totals.mean(),
        **dict(zip(_TOTAL_LEVELS, quantiles, strict=True)),
        "chance_of_so_few": (totals <= found).mean() if found else none,
        "chance_of_so_many": (totals >= found).mean(),
    }


def _total_rows(predictions: Sequence[Prediction], seed: int) -> Iterator[dict[str, Any]]:
    """The predicted and found totals of people positive. Flies are left out."""
    of_people = [x for x in predictions if x.observation.test != FLIES]
    by_district = defaultdict(list)
    for prediction in of_people:
        by_district[prediction.observation.district].append(prediction)
    for district, own in [(ALL, of_people), *sorted(by_district.items())]:
        if district and own:
            yield {"district": district} | _total_row(own, seed)


def _cut_offs(given: object, evidence: Evidence) -> list[int]:
    listed = plain(list(given) if isinstance(given, range) else given)
    listed = listed if isinstance(listed, list) and listed else [listed]
    years = sorted({require("cut_off", year, YEAR) for year in listed})
    spans = [(own[0].year, own[-1].year) for own in evidence.by_village.values()]
    repeated = "" if any(a < b for a, b in spans) else ", and no village has two years' worth"
    for year in years:
        if not any(first <= year < last for first, last in spans):
            raise InputError(
                f"cut_off must leave some village with a survey up to it and another after it, got "
                f"{year}. The surveys run from {min(spans)[0]} to {max(x for _, x in spans)}"
                f"{repeated}."
            )
    return years


@one_blas_thread()
def hindcast_of(problems: Sequence[Problem], cut_offs: object, execution: Execution) -> Hindcast:
    """Fit what was known by each cut-off, in each model, and predict the rest."""
    years, rows, totals = _cut_offs(cut_offs, Evidence.of(problems[0].records)), [], []
    execution.resume([(Evidence.of(x.records), x.settings) for x in problems], years)
    for records, settings in problems:
        evidence, seed = Evidence.of(records), settings.seed
        libraries = Libraries.from_prior(evidence, settings, execution)
        for year in years:
            known = evidence.known_by(year)
            fits = fit_villages(known, libraries, execution)
            later = predict(fits, [x for x in evidence.observations if x.year > year], seed)
            lines = {
                test: Line.through(known, test) for test in {x.observation.test for x in later}
            }
            label = {"cut_off": year, "model": settings.prior.model}
            rows += [
                _prediction_row(x, known, lines[x.observation.test], seed) | label for x in later
            ]
            totals += [label | row for row in _total_rows(later, seed)]
    used = tuple(x.settings for x in problems)
    return Hindcast(problems[0].records, pd.DataFrame(rows), pd.DataFrame(totals), _settings=used)


@explains_keywords
@takes(OF_THE_FIT)
def hindcast(
    surveys: Source,
    treatments: Source | Sequence[Source],
    cut_off: int | Sequence[int],
    *,
    vector_control: Source | None = None,
    flies: Source | None = None,
    missing_coverage: float | None = None,
    ignore_columns: Sequence[str] = (),
    **options: Any,
) -> Hindcast:
    """Fit the surveys up to a year as `project` would, and predict the later ones.

    It predicts each later survey of the villages that had one by then, knowing its date and size
    and the whole record of control, but nothing of its result.

    Parameters
    ----------
    surveys, treatments, vector_control, flies, missing_coverage, ignore_columns, **where
        As for `project`.
    cut_off : int or list of int
        The last year whose surveys are fitted. Several are scored apart and together.

    Returns
    -------
    Hindcast
        The predictions, and their scores.

    Examples
    --------
    >>> import pandas as pd, sim
    >>> counts = {"year": [2000, 2008], "examined": 200, "positive": [150, 60]}
    >>> surveys = pd.DataFrame({"village": "Riverside", **counts})
    >>> rounds = pd.DataFrame({"village": "Riverside", "year": range(2000, 2008), "coverage": 0.65})
    >>> past = sim.hindcast(surveys, rounds, cut_off=2000, draws=20)
    >>> past.predictions["year"].tolist()
    [2008]
    """
    problems, execution = problems_of(
        surveys=surveys,
        treatments=treatments,
        vector_control=vector_control,
        flies=flies,
        missing_coverage=missing_coverage,
        ignore_columns=ignore_columns,
        **options,
    )
    return hindcast_of(problems, cut_off, execution)
