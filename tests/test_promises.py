"""What programs and stored files rely on. Add to the stored examples; never change one."""

import inspect
from pathlib import Path

import pytest

import onchotheory as ot
import sim
from sim.cli import oncho
from sim.running.execution import Execution
from sim.scenario.models import MODEL_NAMES, model_named

STORED = Path(__file__).parent / "stored"
FOR_ENGINES = {"rules", "targets", "first_month", "timetable", "span"}


def arguments(name, function):
    """A line for each argument, with its position if it can be given by position."""
    yield name
    for i, x in enumerate(inspect.signature(function).parameters.values()):
        if x.name != "self" and x.kind not in (x.VAR_KEYWORD, x.VAR_POSITIONAL):
            position = "" if x.kind == x.KEYWORD_ONLY else f" #{i}"
            yield f"{name}({x.name}{position}{'' if x.default is x.empty else ' optional'})"


def own_members(kind):
    """What a class defines, itself or through the toolkit's own base classes."""
    ours = (base for base in kind.__mro__ if base.__module__.startswith(("sim.", "onchotheory.")))
    return {key for base in ours for key in vars(base)}


def interface():
    """A line for each public name, argument, scenario key, biological parameter and flag."""
    for module in (ot, ot.epioncho, sim):
        for name in module.__all__:
            thing, name = getattr(module, name), f"{module.__name__}.{name}"
            yield name
            if inspect.isclass(thing) and issubclass(thing, BaseException):
                continue
            if hasattr(thing, "model_fields"):
                yield from (f"{name}({field} optional)" for field in thing.model_fields)
            elif callable(thing) and thing not in (sim.Result, sim.Forecast):
                yield from arguments(name, thing)
            for key in own_members(thing) if inspect.isclass(thing) else ():
                if not key.startswith(("_", "model_")) and key not in FOR_ENGINES:
                    member = getattr(thing, key)
                    yield from (
                        arguments(f"{name}.{key}", member)
                        if callable(member)
                        else [f"{name}.{key}"]
                    )
    yield from arguments("**where", Execution)
    yield from (f"model: {name}" for name in MODEL_NAMES)
    yield from arguments("model: collyer", type(model_named("collyer").preset))
    for name, command in oncho.commands.items():
        yield from (f"oncho {name} {flag}" for x in command.params for flag in x.opts)


def test_the_public_interface_is_the_listed_one():
    listed, found = set((STORED / "interface.txt").read_text().splitlines()), set(interface())
    assert not listed - found, "programs may rely on these"
    assert not found - listed, "add these to interface.txt if they are meant to be public"


def test_scenario_format_1():
    scenario = sim.Scenario.load(STORED / "scenario-1.yaml")
    assert scenario.names == ["Riverside", "No"]
    assert scenario.treatment[1].coverage == (0.5, 0.6)
    assert scenario.biology.uptake_c == 1
    assert sim.Scenario.from_yaml(scenario.to_yaml()) == scenario


def test_result_format_1(tmp_path):
    result = sim.Result.load(STORED / "result-1.nc")
    assert (result.seed, result.scenario) == (7, sim.Scenario.load(STORED / "scenario-1.yaml"))
    assert dict(result.data.sizes) == {"replicate": 2, "village": 2, "time": 4}
    people = result.people.groupby(["replicate", "village", "year"], observed=True).size()
    assert people.tolist() == result.data["population"].to_numpy().ravel().tolist()
    assert result.by_age["population"].sum() == people.sum()
    assert result.coverage()["asked"].tolist() == [0.6, 0.5, 0.6, 0.6]
    assert set(result.data) <= set(result.rerun().data)
    result.save(tmp_path / "again.nc")
    assert sim.Result.load(tmp_path / "again.nc").summary().equals(result.summary())


def test_forecast_format_1(tmp_path):
    forecast = sim.Forecast.load(STORED / "forecast-1.nc")
    assert forecast.fit["village"].tolist() == ["Hillfoot", "Riverside"]
    assert forecast.records.villages[1].surveys[0].positive == 151
    assert forecast.data["mf_prevalence"].sel(
        village="Riverside", time=2005
    ).mean() == pytest.approx(151 / 180, abs=0.1)
    assert forecast.rerun().plans.shape == forecast.plans.shape
    forecast.write(tmp_path)
    assert "Hillfoot" in (tmp_path / "report.html").read_text()
