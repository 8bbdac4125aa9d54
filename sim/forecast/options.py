"""Each option of `project` and `hindcast`, declared once.

Their Python signatures, their `help` and the commands' flags are all made from this table. It
imports no library, so that `--help` is quick. `settings` checks the values.
"""

import inspect
import textwrap
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

from sim.forecast.model.unknowns import UNKNOWNS

Function = TypeVar("Function", bound=Callable[..., Any])

MAIN, PLANS, EFFORT = "Most often needed", "Plans", "How much is simulated"
ASSUMED, PRIORS = "What is assumed", "Priors: a lowest and a highest value, or one value twice"
RANGE = (float, float)


class Option(NamedTuple):
    """A keyword argument, and the flag of the same name."""

    name: str
    kind: Any
    default: Any
    group: str
    help: str


# The commands were released with one value for each of these. Python takes a range for them too.
_ONE_VALUE = ("overdispersion", "ov16_sensitivity", "ov16_specificity")

# fmt: off
#: Those that decide the posterior.
OF_THE_FIT = (
    Option("model", str, "onchosim", MAIN, "A preset of ONCHOSIM, epioncho-ibm or both."),
    Option("exact_record", bool, False, ASSUMED,
           "Take the record and the model's parameters as exact, and each village as closed and "
           "by itself."),
    Option("pooling", bool, None, ASSUMED,
           "Whether villages inform each other. By default they do, unless the record is exact."),
    Option("population", int, None, ASSUMED, "People in each village. By default, the model's."),
    Option("parameters", dict, None, ASSUMED, "Biological parameters, as in a scenario."),
    *(Option(x.option, float, None, ASSUMED, f"Fixes the {x.words}, which is otherwise fitted.")
      if x.option in _ONE_VALUE else Option(x.option, RANGE, None, PRIORS, f"The {x.words}.")
      for x in UNKNOWNS.values()),
    Option("draws", int, None, EFFORT,
           "Parameter sets drawn from the prior in the first round of fitting."),
    Option("seed", int, 1, EFFORT, "Fixes all randomness."),
)
#: Those that only `project` takes.
OF_THE_PLANS = (
    Option("plan_start", int, None, MAIN,
           "The year in which all plans start. By default the one after the last record."),
    Option("plan_coverage", float, None, PLANS, "Adds a plan with this coverage of all ages."),
    Option("plan_per_year", int, None, PLANS, "Adds a plan with this many rounds a year."),
    Option("plan_drug", str, None, PLANS,
           "Adds a plan with this drug. The three make one plan, 'proposed', together."),
    Option("definition", str, "eliminated", PLANS,
           "What counts as success: eliminated (no living worm), mf_free (no positive snip), "
           "no_patent_female, or a threshold on a measure, such as 'mf_prevalence < 0.01'."),
    Option("follow_up", int, 50, PLANS, "Years from stopping to judging."),
    Option("max_years", int, 30, PLANS, "The most years of treatment that are tried."),
    Option("every", int, None, EFFORT, "Years between the stopping years tried."),
    Option("replicates", int, None, EFFORT, "Runs kept for each village."),
    Option("plan_replicates", int, None, EFFORT, "Distinct runs to try a village's plans on."),
)
# fmt: on
DEFAULTS = {x.name: x.default for x in (*OF_THE_FIT, *OF_THE_PLANS)}


def takes(options: Iterable[Option]) -> Callable[[Function], Function]:
    """Spell out these options in a function's signature, and among its docstring's parameters."""
    listed = list(options)

    def spelt_out(function: Function) -> Function:
        signature, keyword = inspect.signature(function), inspect.Parameter.KEYWORD_ONLY
        *own, rest = signature.parameters.values()
        more = [inspect.Parameter(x.name, keyword, default=x.default) for x in listed]
        vars(function)["__signature__"] = signature.replace(
            parameters=[*own, *more, rest.replace(name="where")]
        )
        indent = " " * 4
        entries = (
            f"{x.name} : {'(lowest, highest) or float' if x.kind is RANGE else x.kind.__name__}\n"
            + textwrap.fill(x.help, 96, initial_indent=indent, subsequent_indent=indent)
            for x in listed
        )
        before, returns, after = (inspect.getdoc(function) or "").partition("\n\nReturns\n")
        function.__doc__ = "\n".join([before, *entries]) + returns + after
        return function

    return spelt_out
