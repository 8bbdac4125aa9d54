"""What programs and stored files rely on. Add to the stored examples; never change one."""

import inspect
import re
import sys
import typing
from pathlib import Path

import pytest

import onchotheory as ot
import sim
from sim.cli import oncho
from sim.reports import catalogue
from sim.running.execution import Execution
from sim.scenario.models import MODEL_NAMES, model_named
from sim.scenario.section import FOR_THE_PACKAGE

STORED = Path(__file__).parent / "stored"
EXAMPLES = Path(__file__).parents[1] / "examples"


def arguments(name, function):
    """A line for each argument, with its position if it can be given by position."""
    yield name
    for i, x in enumerate(inspect.signature(function).parameters.values()):
        if (
            x.name != "self"
            and x.name[0] != "_"
            and x.kind not in (x.VAR_KEYWORD, x.VAR_POSITIONAL)
        ):
            position = "" if x.kind == x.KEYWORD_ONLY else f" #{i}"
            yield f"{name}({x.name}{position}{'' if x.default is x.empty else ' optional'})"


def is_ours(kind):
    return inspect.isclass(kind) and kind.__module__.startswith(("sim.", "onchotheory."))


def members(kind):
    """The public names that a class has, itself or through the toolkit's own base classes."""
    ours = [base for base in kind.__mro__ if is_ours(base)]
    names = {key for base in ours for key in (*vars(base), *vars(base).get("__annotations__", ()))}
    for base in ours:  # those that `__init__` sets
        if inspect.isfunction(made := vars(base).get("__init__")) and not hasattr(
            base, "__dataclass_fields__"
        ):
            names |= set(re.findall(r"self\.(\w+)(?=[^=\n(]* = )", inspect.getsource(made)))
    return sorted(x for x in names - FOR_THE_PACKAGE if not x.startswith(("_", "model_")))


def handed_out(thing):
    """The toolkit's classes that a function returns, or that the members of a class hold."""

    def named_in(hint, home):
        scope = vars(sys.modules[home])
        words = re.findall(r"\w+", hint) if isinstance(hint, str) else []
        inner = [scope[x] for x in words if x in scope and not isinstance(scope[x], str)]
        yield from [hint] * is_ours(hint)
        for part in (
            *inner,
            *typing.get_args(hint),
            *filter(None, [getattr(hint, "__forward_arg__", None)]),
        ):
            yield from named_in(part, home)

    if not inspect.isclass(thing):
        thing = getattr(thing, "fget", None) or getattr(thing, "func", thing)
        hint = getattr(thing, "__annotations__", {}).get("return")
        yield from named_in(hint, thing.__module__) if hint else ()
        return
    for key in members(thing):
        for base in filter(is_ours, thing.__mro__):
            yield from named_in(vars(base).get("__annotations__", {}).get(key), base.__module__)
        if not inspect.isclass(member := getattr(thing, key, None)):
            yield from handed_out(member)


def described(name, kind):
    for key in members(kind):
        if key in getattr(kind, "model_fields", ()):
            yield f"{name}({key} optional)"
        elif callable(member := getattr(kind, key, None)):
            yield from arguments(f"{name}.{key}", member)
        else:
            # A program may unpack a named tuple.
            fields = getattr(kind, "_fields", ())
            yield f"{name}.{key}" + (f" #{fields.index(key)}" if key in fields else "")


def returned_classes(public):
    """Those that a program can get hold of, though it cannot import them by a public name."""
    found, waiting = set(), list(public)
    while waiting:
        new = set(handed_out(waiting.pop())) - found
        found |= new
        waiting += new
    # A table's records are of a kind that depends on the file.
    rows = {
        type(sim.read_table(EXAMPLES / x).records[0]) for x in ("surveys.csv", "treatments.csv")
    }
    return sorted((found | rows) - set(public), key=lambda kind: kind.__name__)


def interface():
    """A line for each public name, member, argument, scenario key, parameter and flag."""
    public = []
    for module in (ot, ot.epioncho, sim, sim.reference):
        for name in module.__all__:
            thing, name = getattr(module, name), f"{module.__name__}.{name}"
            yield name
            if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
                continue
            public.append(thing)
            if not hasattr(thing, "model_fields") and thing not in (sim.Result, sim.Forecast):
                yield from arguments(name, thing)
            yield from described(name, thing) if inspect.isclass(thing) else ()
    for kind in returned_classes(public):
        model = "epioncho " * kind.__module__.startswith("onchotheory.epioncho")
        yield from described(f"returned: {model}{kind.__name__}", kind)
    yield from arguments("**where", Execution)
    yield from (f"model: {name}" for name in MODEL_NAMES)
    yield from arguments("model: collyer", type(model_named("collyer").preset))
    for name, command in oncho.commands.items():
        yield from (f"oncho {name} {flag}" for x in command.params for flag in x.opts)
    for name in (*catalogue.notebooks(), catalogue.TOUR):
        keys = *catalogue.notebook_named(name).defaults, *catalogue.RETIRED.get(name, ())
        yield from (f"oncho report {name} -p {key}" for key in keys)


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
    with pytest.warns(sim.InputWarning, match="rerun by the corrected"):
        assert forecast.rerun().plans.shape == forecast.plans.shape
    forecast.write(tmp_path)
    assert "Hillfoot" in (tmp_path / "report.html").read_text()
