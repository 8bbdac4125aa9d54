"""`run` and `sweep`, and the checks of their arguments."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, TypeVar

from onchotheory.allowed import Between
from sim.errors import InputError, require
from sim.running.execution import Execution
from sim.running.gathering import gather
from sim.running.gathering import refuse_too_large as refuse_too_large
from sim.running.keywords import explains_keywords
from sim.running.result import Result
from sim.scenario.scenario import Scenario

Key = TypeVar("Key")

MAX_REPLICATES = 100_000
SEED = Between(0, 2**53, whole=True)


def replicate_numbers(replicates: int | Sequence[int]) -> Sequence[int]:
    """The replicates to run, from a count or from their numbers."""
    count = Between(1, MAX_REPLICATES, whole=True)
    if isinstance(replicates, Real | str) or not hasattr(replicates, "__len__"):
        return range(require("replicates", replicates, count))
    listed: Any = replicates
    require("the number of replicates", len(listed), count)
    numbers = [
        require("a replicate's number", i, Between(0, 2**31 - 1, whole=True)) for i in listed
    ]
    if len(set(numbers)) < len(numbers):
        raise InputError("replicates must not repeat a number.")
    return numbers


def require_scenario(scenario: object) -> None:
    """Refuse anything else, such as the name of a file."""
    if not isinstance(scenario, Scenario):
        kind = type(scenario).__name__
        raise InputError(f"scenario must be a Scenario (see Scenario.load), got a {kind}.")


def run_all(
    scenarios: Sequence[Scenario], replicates: int | Sequence[int], seed: int, execution: Execution
) -> list[Result]:
    """A result for each scenario. Those that differ only in their plans share their history."""
    numbers, seed = replicate_numbers(replicates), require("seed", seed, SEED)
    found = zip(scenarios, gather(scenarios, numbers, seed, execution), strict=True)
    return [Result._of(scenario, seed, tables) for scenario, tables in found]


@explains_keywords
def run(
    scenario: Scenario, replicates: int | Sequence[int] = 100, seed: int = 1, **where: Any
) -> Result:
    """Simulate a scenario.

    Parameters
    ----------
    scenario : Scenario
        The villages, and what is done in them.
    replicates : int or sequence of int
        How many to run, or which: `[17]` repeats replicate 17 of any run with this seed.
    seed : int
        With a replicate's number, this fixes all of its randomness.
    **where
        `workers` (threads), `client` or `scheduler` (a Dask cluster), `checkpoint` (a folder to
        resume from) and `progress`. They never change the result.

    Returns
    -------
    Result
        Each measure by replicate, village and time.

    Examples
    --------
    >>> import sim
    >>> village = sim.Scenario(villages={"annual_biting_rate": 12_000}, end=2010)
    >>> sim.run(village, replicates=3).data["mf_prevalence"].shape
    (3, 1, 11)
    """
    require_scenario(scenario)
    return run_all([scenario], replicates, seed, Execution(**where))[0]


@explains_keywords
def sweep(
    scenarios: Mapping[Key, Scenario],
    replicates: int | Sequence[int] = 100,
    seed: int = 1,
    **where: Any,
) -> dict[Key, Result]:
    """`run` for each of many scenarios, as one job: one progress bar, cluster and checkpoint.

    Scenarios that differ only in their plans share their burn-in, and each result is still exactly
    that of `run`.

    Parameters
    ----------
    scenarios : dict
        A `Scenario` for each key.
    replicates : int or sequence of int
        As for `run`.
    seed : int
        Fixes all randomness.
    **where
        As for `run`.

    Returns
    -------
    dict
        The `Result` of each scenario.

    Examples
    --------
    >>> import sim
    >>> village = sim.Scenario(villages={"annual_biting_rate": 12_000}, end=2010)
    >>> cases = {n: village.replace(treatment={"rounds": n}) for n in (2, 8)}
    >>> list(sim.sweep(cases, replicates=2))
    [2, 8]
    """
    if not isinstance(scenarios, Mapping):
        raise InputError(f"scenarios must be a dictionary, got a {type(scenarios).__name__}.")
    for scenario in scenarios.values():
        require_scenario(scenario)
    results = run_all([*scenarios.values()], replicates, seed, Execution(**where))
    return dict(zip(scenarios, results, strict=True))
