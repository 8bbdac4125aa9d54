"""A paragraph for the methods section of a paper, from any result."""

import dataclasses
import html
import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

from onchotheory.display import show
from onchotheory.references import cited_in
from sim.burden.outcome import CostEffectiveness
from sim.errors import InputError
from sim.forecast.forecast import Forecast
from sim.forecast.scoring.hindcast import Hindcast
from sim.forecast.settings import Settings, scenario_of
from sim.inference.posterior import Posterior
from sim.maps.projection import MapProjection
from sim.plans.comparison import Comparison
from sim.plans.duration import Duration
from sim.plans.grid import Grid
from sim.running.result import Result
from sim.scenario.scenario import Scenario
from sim.stopping.decisions import StopDecisions
from sim.theory.theory import Theory
from sim.version import package_version

_SAMPLER = "adaptive multiple importance sampling (Retkute et al. 2021)"
_ABSENCES = {
    "eliminated": "that no worm was alive",
    "mf_free": "that no skin snip was positive",
    "no_patent_female": "that no adult female worm was alive",
}


@dataclasses.dataclass(frozen=True, repr=False)
class Methods:
    """A paragraph as `text`, and the `bibtex` of all that it cites."""

    text: str
    bibtex: str

    def __repr__(self) -> str:
        return f"{textwrap.fill(self.text, 88)}\n\n{self.bibtex}"

    def _repr_html_(self) -> str:
        text, bibtex = html.escape(self.text), html.escape(self.bibtex)
        return f'<div class="tex2jax_ignore mathjax_ignore"><p>{text}</p><pre>{bibtex}</pre></div>'


def _listed(values: Mapping[str, Any]) -> str:
    return "; ".join(f"{name} = {show(x)}" for name, x in values.items())


def _model(scenario: Scenario) -> Iterator[str]:
    own = (
        f", as changed by our class {scenario.model_name}"
        if scenario.rules.is_own and scenario.rules.onchocerciasis
        else ""
    )
    yield f"The model was {scenario.rules.described}{own}."
    if scenario.parameters:
        yield f"We changed these parameters: {_listed(scenario.parameters)}."
    if scenario.drugs:
        yield f"We defined these drugs: {_listed(scenario.to_dict()['drugs'])}."
    if scenario.mixing:
        yield "Mixing was assortative (de Vos et al. 2018)."
    if scenario.human_movement or scenario.fly_movement:
        yield "The villages were connected by movement (de Vos et al. 2021)."
    if scenario.uncertain:
        yield f"These keys were drawn for each run: {_listed(scenario.uncertain)}."


def _control(scenario: Scenario) -> Iterator[str]:
    first, last = 12 * scenario.start, 12 * scenario.end
    for block in scenario.treatment:
        if rounds := [x for x in block.timetable(first, last) if x[0] < last]:
            months, coverages = zip(*rounds, strict=True)
            coverage = " to ".join(f"{x:.0%}" for x in sorted({min(coverages), max(coverages)}))
            who = "eligible people" if block.coverage_of == "eligible" else "the population"
            tested = f", if their {block.only_if} test was positive" if block.only_if else ""
            yield (
                f"{len(rounds)} round(s) from {min(months) // 12} to {max(months) // 12} gave "
                f"{block.drug or next(iter(scenario.drug_table))} to {coverage} of {who}{tested}, "
                f"with {block.participation or scenario.rules.participation} participation."
            )
    for x in scenario.vector_control:
        start, end = x.span(first, last)
        yield f"Vector control cut biting by {x.reduction:.0%} from {start / 12:g} to {end / 12:g}."
    for imports in scenario.imports:
        yield f"Flies from elsewhere brought {imports.larvae_per_year:g} L3 per person per year."
    for process in scenario.processes:
        yield f"Our process {process!r} acted every {process.every} month(s)."


def _villages(scenario: Scenario) -> Iterator[str]:
    given = (
        f"{size:,} people, "
        + _listed(
            {
                x: getattr(village, x)
                for x in scenario.rules.transmission
                if getattr(village, x) is not None
            }
            | {"exposure_shape": shape}
        )
        for village, size, shape in zip(
            scenario.villages, scenario.populations, scenario.exposure_shapes, strict=True
        )
    )
    yield (
        f"There were {len(scenario.villages)} village(s) ({' / '.join(dict.fromkeys(given))}), "
        f"which ran without control for {scenario.burn_in_years} years before {scenario.start}."
    )


def _setting(scenario: Scenario) -> list[str]:
    return [*_model(scenario), *_villages(scenario), *_control(scenario)]


def _plans(scenarios: Mapping[str, Scenario]) -> Iterator[str]:
    first = next(iter(scenarios.values()))
    yield from (*_model(first), *_villages(first))
    yield f"Each replicate had one history until the plans parted, and was followed to {first.end}."
    for name, each in scenarios.items():
        yield f"Under the plan '{name}': {' '.join(_control(each)) or 'there was no control.'}"


def _success(definition: str, follow_up: int) -> str:
    return f"Success was {_ABSENCES.get(definition, definition)}, {follow_up} years after stopping."


def _fitted(settings: Settings, villages: int) -> Iterator[str]:
    yield from _model(scenario_of(settings))
    yield (
        f"The surveys of {villages} village(s) were fitted by {_SAMPLER}, starting from "
        f"{settings.effort.draws:,} draws of the prior (seed {settings.seed})."
    )


def _sentences(found: Any) -> list[str]:
    match found:
        case Result():
            runs = f"{found.data.sizes['replicate']:,} replicates"
            return [
                *_setting(found.scenario),
                f"We ran {runs} to {found.scenario.end} (seed {found.seed}).",
            ]
        case Comparison():
            first = next(iter(found.values()))
            runs = f"We ran {first.data.sizes['replicate']:,} replicates (seed {first.seed})."
            return [*_plans({name: x.scenario for name, x in found.items()}), runs]
        case CostEffectiveness():
            return [
                *_plans(found.scenarios),
                f"We ran {found.data.sizes['replicate']:,} replicates (seed {found.seed}).",
                f"DALYs were summed monthly, with weights {_listed(dict(found.weights['value']))}.",
                f"The prices were {_listed(dict(found.costs._rows()))}.",  # type: ignore[arg-type]
                f"Both were discounted at {100 * found.discount:g}% a year.",
            ]
        case Duration(_scenario=Scenario() as scenario):
            return [
                *_setting(scenario),
                f"The treatment from {found.first_year:g} lasted up to {found.durations[-1]} "
                f"years, in {len(found.outcomes):,} infected replicates (seed {found._seed}).",
                _success(found.definition, found.follow_up),
                f"We sought the years for a {found.probability:.0%} probability of it.",
            ]
        case Grid():
            axes = {
                str(x): found[x].to_numpy().tolist()
                for x in found.sizes
                if x not in ("replicate", "village", "time", "duration")
            }
            scenario = Scenario._read(found.attrs["scenario"], "the grid", None)
            return [
                *_setting(scenario),
                f"From that scenario we varied {_listed(axes)} (seed {found.attrs['seed']}).",
            ]
        case StopDecisions():
            about = found.data.attrs
            designs = (
                f"the survey '{name}' had {_listed(x.to_dict())}."
                for name, x in found.surveys.items()
            )
            return [
                *_setting(found.scenario),
                f"Treatment went on until a stop survey passed, where {' And '.join(designs)}",
                _success(about["definition"], about["follow_up"]),
                f"We ran {found.data.sizes['replicate']:,} replicates (seed {about['seed']}).",
            ]
        case Posterior():
            data = "our log-likelihood" if found.data is None else f"{len(found.data)} observations"
            return [
                *_setting(found.prior),
                f"The drawn keys were fitted to {data} by {_SAMPLER}, with {found.runs:,} runs, of "
                f"which {found.effective_size:.0f} counted in effect (seed {found.seed}).",
            ]
        case MapProjection():
            return [
                *_model(found.scenario),
                f"Each of {len(found.districts):,} districts was a village of "
                f"{found.scenario.populations[0]} people, with {found.data.sizes['draw']} draws "
                f"that matched its mapped prevalence. They came from {len(found.runs):,} runs, by "
                f"{_SAMPLER} (seed {found.seed}).",
                f"Control was as recorded before {found.plans_from}, and assumed from then on.",
            ]
        case Forecast():
            fits = (x for each in found._each for x in _fitted(each.settings, len(each.fit)))
            return [*fits, _success(found.settings.definition, found.settings.follow_up)]
        case Hindcast():
            fits = (
                x for each in found._settings for x in _fitted(each, len(found.records.villages))
            )
            years = ", ".join(map(str, found.predictions["cut_off"].unique()))
            return [*fits, f"The surveys after {years} were left out of the fit, and predicted."]
        case Theory():
            return [
                *_model(found.scenario),
                *_control(found.scenario),
                "The course was computed from the model's theory, without simulation.",
            ]
    raise InputError(
        f"methods_of needs a result, such as that of `run`, got a {type(found).__name__}."
    )


def methods_of(result: Any) -> Methods:
    """Describe how a result was made, as a draft for the methods section of a paper.

    Parameters
    ----------
    result
        What `run`, `compare`, `required_duration`, a grid, `stop_when_passed`, `theory_of`,
        `calibrate`, `cost_effectiveness`, `project`, `hindcast` or `project_map` returned.

    Returns
    -------
    Methods
        Its `text` is the paragraph, and its `bibtex` has the papers cited and the toolkit.

    Examples
    --------
    >>> import sim
    >>> result = sim.run(sim.Scenario(villages={"annual_biting_rate": 18_000}), replicates=2)
    >>> sim.methods_of(result).bibtex.splitlines()[0]
    '@article{coffeng2014,'
    """
    version = getattr(result, "package_version", package_version())
    text = " ".join([*_sentences(result), f"We used the Python package oncho, version {version}."])
    toolkit = (
        "@software{oncho,\n  author = {{The oncho developers}},\n  title = {oncho: fast "
        f"individual-based models of onchocerciasis}},\n  version = {{{version}}},\n}}"
    )
    return Methods(text, "\n\n".join([*(x.bibtex() for x in cited_in(text)), toolkit]))
