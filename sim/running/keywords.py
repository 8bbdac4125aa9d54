"""Saying what to write in place of a keyword that a function does not take."""

import difflib
import functools
import inspect
from collections.abc import Callable, Collection
from typing import Any, TypeVar, cast

from sim.errors import InputError
from sim.running.execution import Execution
from sim.scenario.scenario import Scenario
from sim.scenario.section import hint_for

Function = TypeVar("Function", bound=Callable[..., Any])

# What other tools call our arguments, without a leading "n_" or "num_".
_ALSO_CALLED = {
    "replicates": "n runs reps repeats sims simulations iterations samples draws trials size",
    "workers": "jobs threads cores cpus processes procs parallel",
    "seed": "random_state random_seed rng",
    "progress": "verbose quiet progress_bar",
    "checkpoint": "resume cache",
    "scheduler": "cluster address",
    "probability": "p target",
    "definition": "threshold criterion success measure",
    "max_years": "horizon years",
    "until": "end",
}


def _advice(word: str, known: Collection[str]) -> str:
    """What the writer of an unknown keyword is likely to have meant."""
    bare = word.lower().removeprefix("num_").removeprefix("n_")
    for name in known:
        if bare == name or bare in _ALSO_CALLED.get(name, "").split():
            return f"Write {name}= instead."
    if "vary" in known:
        if word == "probability":
            return "For the years needed, call duration_grid."
        if hint_for(word, ()).startswith("It belongs"):
            return f"To vary it, write vary={{{word!r}: [...]}}."
    if "scenario" in known or "scenarios" in known:
        if word in Scenario.model_fields:
            return f"It belongs to the scenario: use scenario.replace({word}=...)."
        if (home := hint_for(word, ())).startswith("It belongs"):
            return f"{home} Give it in the scenario."
    close = difflib.get_close_matches(bare[:100], known, n=1)
    return f"Write {close[0]}= instead." if close else ""


def _keywords_of(function: Callable[..., Any]) -> list[str]:
    """A function's `**where` stands for the arguments of `Execution`."""
    parameters = inspect.signature(function).parameters
    own = [x.name for x in parameters.values() if x.kind != x.VAR_KEYWORD and x.name != "self"]
    return own + _keywords_of(Execution) if "where" in parameters else own


def _styles_a_line(word: str) -> bool:
    from matplotlib.lines import Line2D

    return hasattr(Line2D, f"set_{word}") or word in ("scalex", "scaley")


def explains_keywords(function: Function) -> Function:
    """Make an unknown keyword an `InputError` that says what to write instead.

    A function's `**line` stands for the properties of a matplotlib line.
    """
    known, is_plot = _keywords_of(function), "line" in inspect.signature(function).parameters

    @functools.wraps(function)
    def checked(*values: Any, **keywords: Any) -> Any:
        for word in keywords:
            if word not in known and not (is_plot and _styles_a_line(word)):
                also = ", and the properties of a line" if is_plot else ""
                sentences = (
                    f"{function.__name__}() has no argument {word!r:.80}.",
                    _advice(word, known),
                    f"It takes {', '.join(known)}{also}.",
                )
                raise InputError(" ".join(filter(None, sentences)))
        return function(*values, **keywords)

    return cast(Function, checked)


def with_keywords_of(other: Callable[..., Any]) -> Callable[[Function], Function]:
    """Spell out, for `help` and `explains_keywords`, the `**options` that go on to `other`."""

    def spelt_out(function: Function) -> Function:
        signature = inspect.signature(function)
        own = [x for x in signature.parameters.values() if x.kind != x.VAR_KEYWORD]
        passed = inspect.signature(other).parameters.values()
        more = [x for x in passed if x.name not in signature.parameters]
        vars(function)["__signature__"] = signature.replace(parameters=own + more)
        return function

    return spelt_out
