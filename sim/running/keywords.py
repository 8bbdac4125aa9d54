"""Saying what to write in place of a keyword that a function does not take."""

import difflib
import functools
import inspect
from collections.abc import Callable, Collection
from typing import ParamSpec, TypeVar

from sim.errors import InputError
from sim.running.execution import Execution
from sim.scenario.scenario import Scenario
from sim.scenario.sections import Surveys, Treatment, VectorControl, Village

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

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
_SECTIONS = {
    "villages": Village,
    "treatment": Treatment,
    "vector_control": VectorControl,
    "surveys": Surveys,
}


def _advice(word: str, known: Collection[str]) -> str:
    """What the writer of an unknown keyword is likely to have meant."""
    bare = word.lower().removeprefix("num_").removeprefix("n_")
    for name in known:
        if bare == name or bare in _ALSO_CALLED.get(name, "").split():
            return f"Write {name}= instead."
    if "scenario" in known or "scenarios" in known:
        if word in Scenario.model_fields:
            return f"It belongs to the scenario: use scenario.replace({word}=...)."
        for section, kind in _SECTIONS.items():
            if word in kind.model_fields:
                return f"It belongs to the scenario's `{section}`: see sim.{kind.__name__}."
    close = difflib.get_close_matches(bare[:100], known, n=1)
    return f"Write {close[0]}= instead." if close else ""


def explains_keywords(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Make an unknown keyword an `InputError`. A function's `**where` stands for `Execution`'s."""
    parameters = inspect.signature(function).parameters
    known = [x.name for x in parameters.values() if x.kind != x.VAR_KEYWORD and x.name != "self"]
    if "where" in parameters:
        known += inspect.signature(Execution).parameters

    @functools.wraps(function)
    def checked(*values: Arguments.args, **keywords: Arguments.kwargs) -> Answer:
        for word in keywords:
            if word not in known:
                sentences = (
                    f"{function.__name__}() has no argument {word!r:.80}.",
                    _advice(word, known),
                    f"It takes {', '.join(known)}.",
                )
                raise InputError(" ".join(filter(None, sentences)))
        return function(*values, **keywords)

    return checked
