"""Testing the forecast on a programme's own past."""

import dataclasses
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from onchotheory.display import Tabular
from sim.errors import InputError, require
from sim.files import StrPath, replacing, write_csv
from sim.forecast.fitting import WORLDS, Fit, fit_villages, mean_of_product
from sim.forecast.library import Libraries
from sim.forecast.likelihood import draw_positives, log_likelihood
from sim.forecast.projection import Given, Question, questions_of
from sim.forecast.records import Records, VillageRecord
from sim.forecast.scores import QUANTILES, Line, quantiles_of, scored
from sim.forecast.settings import model_name
from sim.results.folder import writing_to
from sim.running.execution import Execution
from sim.running.keywords import explains_keywords
from sim.scenario.values import plain
from sim.tables import YEAR, Remark, Source, Survey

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

    @property
    def scores(self) -> pd.DataFrame:
        """Each model and the straight line, by cut-off and for all. A lower score is better."""
        groups: list[tuple[Any, pd.DataFrame]] = [*self.predictions.groupby("cut_off")]
        groups += [(ALL, self.predictions)] * (len(groups) > 1)
        return pd.DataFrame([row for each in groups for row in _score_rows(*each)])

    def plot(self, model: str | None = None, *, ax: Any = None) -> Any:
        """What each survey found against what one model (the first) predicted."""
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
                *(f"{share:.0%}" for share in (x.inside_90, x.above_90, x.inside_50)),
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


class _Later(NamedTuple):
    """A survey after the cut-off, and what it would find in each world."""

    fit: Fit
    survey: Survey
    expected: np.ndarray
    positives: np.ndarray


def _stream(seed: int, village: VillageRecord, survey: Survey) -> np.random.Generator:
    """One of its own for each survey, so that no prediction depends on another."""
    label = (village.name, survey.year, survey.month, survey.test, survey.min_age, survey.max_age)
    return np.random.default_rng([seed, zlib.crc32(repr(label).encode())])


def known_by(villages: Sequence[VillageRecord], cut_off: int) -> list[VillageRecord]:
    """The villages that had a survey by the end of a year, without their later ones."""
    cut = (v._replace(surveys=tuple(x for x in v.surveys if x.year <= cut_off)) for v in villages)
    return [village for village in cut if village.surveys]


def _predict(fit: Fit, survey: Survey, seed: int) -> _Later:
    expected = fit.library.expected(survey, fit.village)[fit.worlds]
    rng = _stream(seed, fit.village, survey)
    return _Later(fit, survey, expected, draw_positives(survey.examined, expected, rng))


def _prediction_row(later: _Later, line: Line | None, seed: int) -> dict[str, Any]:
    village, survey = later.fit.village, later.survey
    by_line = line and line.positives(village, survey, WORLDS, _stream(seed, village, survey))
    rival = [np.nan] * len(QUANTILES) if by_line is None else quantiles_of(by_line, survey.examined)
    return {
        "village": village.village,
        **{name: getattr(survey, name) for name in ("year", "month", "examined", "positive")},
        **dict(zip(QUANTILES, quantiles_of(later.positives, survey.examined), strict=True)),
        "district": village.district,
        **{name: getattr(survey, name) for name in ("test", "min_age", "max_age")},
        "effective_sample_size": later.fit.effective_size,
        **dict(zip(_LINE_QUANTILES, rival, strict=True)),
    }


def _chance_of_none(laters: Sequence[_Later]) -> float:
    """It is often too small to count among the worlds, so it is summed instead."""
    by_village: dict[str, Any] = defaultdict(float)
    for x in laters:
        nobody = x.survey._replace(positive=0, cmfl=None)
        by_village[x.fit.village.name] += log_likelihood(nobody, x.expected)
    return mean_of_product(np.exp(list(by_village.values())))


def _total_row(laters: Sequence[_Later]) -> dict[str, Any]:
    totals = np.sum([x.positives for x in laters], axis=0)
    found = sum(x.survey.positive for x in laters)
    return {
        "surveys": len(laters),
        "examined": sum(x.survey.examined for x in laters),
        "positive": found,
        "mean": totals.mean(),
        **{k: np.quantile(totals, x, method="inverted_cdf") for k, x in _TOTAL_LEVELS.items()},
        "chance_of_so_few": (totals <= found).mean() if found else _chance_of_none(laters),
        "chance_of_so_many": (totals >= found).mean(),
    }


def _cut_offs(given: object, villages: Sequence[VillageRecord]) -> list[int]:
    listed = plain(list(given) if isinstance(given, range) else given)
    listed = listed if isinstance(listed, list) and listed else [listed]
    years = sorted({require("cut_off", year, YEAR) for year in listed})
    spans = [(v.surveys[0].year, v.surveys[-1].year) for v in villages]
    for year in years:
        if not any(first <= year < last for first, last in spans):
            raise InputError(
                f"cut_off must leave some village with a survey up to it and another after it, got "
                f"{year}. The surveys run from {min(spans)[0]} to {max(x for _, x in spans)}"
                + (
                    "."
                    if any(a < b for a, b in spans)
                    else ", and no village has two years' worth."
                )
            )
    return years


def hindcast_of(questions: Sequence[Question], cut_offs: object, execution: Execution) -> Hindcast:
    """For each model and cut-off: fit what was known by then, and predict the rest."""
    years, rows, totals = _cut_offs(cut_offs, questions[0][0].villages), [], []
    execution.resume([(records.villages, settings) for records, settings in questions], years)
    for records, settings in questions:
        libraries = Libraries.from_prior(records.villages, settings, execution)
        surveys = {village.name: village.surveys for village in records.villages}
        for year in years:
            known = known_by(records.villages, year)
            laters = [
                _predict(fit, survey, settings.seed)
                for fit in fit_villages(known, libraries, execution)
                for survey in surveys[fit.village.name]
                if survey.year > year
            ]
            lines = {test: Line.through(known, test) for test in {x.survey.test for x in laters}}
            label = {"cut_off": year, "model": settings.prior.model}
            rows += [
                _prediction_row(x, lines[x.survey.test], settings.seed) | label for x in laters
            ]
            totals += [label | row for row in _total_rows(laters)]
    return Hindcast(questions[0][0], pd.DataFrame(rows), pd.DataFrame(totals))


def _total_rows(laters: Sequence[_Later]) -> Iterator[dict[str, Any]]:
    by_district = defaultdict(list)
    for later in laters:
        by_district[later.fit.village.district].append(later)
    yield {"district": ALL} | _total_row(laters)
    yield from ({"district": k} | _total_row(x) for k, x in sorted(by_district.items()) if k)


@explains_keywords
def hindcast(
    surveys: Source,
    treatments: Source | Sequence[Source],
    cut_off: int | Sequence[int],
    *,
    vector_control: Source | None = None,
    missing_coverage: float | None = None,
    ignore_columns: Sequence[str] = (),
    model: str = "onchosim",
    exact_record: bool = False,
    pooling: bool | None = None,
    biting_rates: Given = None,
    exposure_shapes: Given = None,
    control_effect: Given = None,
    true_coverage: Given = None,
    never_treated: Given = None,
    imported_larvae: Given = None,
    imports_decline: Given = None,
    outsiders: Given = None,
    overdispersion: Given = None,
    population: int | None = None,
    parameters: Mapping[str, Any] | None = None,
    ov16_sensitivity: float | None = None,
    ov16_specificity: float | None = None,
    draws: int | None = None,
    seed: int = 1,
    **where: Any,
) -> Hindcast:
    """Fit the surveys up to a year as `project` would, and predict the later ones.

    It predicts each later survey of the villages that had one by then, knowing its date and size
    and the whole record of control, but nothing of its result.

    Parameters
    ----------
    cut_off : int or list of int
        The last year whose surveys are fitted. Several are scored apart and together.
    surveys, treatments, and the rest
        As for `project`.
    """
    options, execution = dict(locals()), Execution(**where)
    questions = questions_of({k: x for k, x in options.items() if k not in ("where", "cut_off")})
    return hindcast_of(questions, cut_off, execution)
