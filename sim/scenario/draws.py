"""The scenario of one replicate, with its own values of the uncertain keys."""

import dataclasses
import itertools
from collections.abc import Mapping
from typing import Any

import pandas as pd

from sim.errors import InputError
from sim.scenario.keys import fields_of, put, spelt
from sim.scenario.scenario import Scenario
from sim.scenario.uncertain import Distribution

_TRUNCATE = (
    "Keep the distribution to possible values: truncate it with `low` and `high`, as in "
    "{distribution: normal, mean: 10, sd: 1, low: 5}, or use scipy's truncnorm."
)

Values = Mapping[str, Any]


def pinned(scenario: Scenario) -> dict[str, Distribution]:
    """A scenario's `uncertain`, tied to the places that it sets now, so that a plan that is added
    is left alone.
    """
    places = scenario.uncertain_places
    return {
        key: dataclasses.replace(
            x, at=tuple(spelt(place) for place in places if places[place] == key)
        )
        for key, x in scenario.uncertain.items()
    }


def drawn(scenario: Scenario, values: Values) -> Scenario:
    """The scenario with these values for its uncertain keys, and nothing uncertain left."""
    if not scenario.uncertain:
        return scenario
    by_place = {place: values[key] for place, key in scenario.uncertain_places.items()}
    return Scenario(**put(fields_of(scenario) | {"uncertain": None}, by_place))


def rows_of(draws: pd.DataFrame) -> list[Values]:
    """Each replicate's values, as Python's own numbers and words."""
    return draws.to_dict("records") or [{}] * len(draws)


def checked_draw(scenario: Scenario, values: Values, replicate: int) -> Scenario:
    """`drawn`, with an error that names the key and the replicate."""
    try:
        return drawn(scenario, values)
    except InputError as error:
        at_fault = [
            key for x, key in scenario.uncertain_places.items() if x == error.place[: len(x)]
        ]
        said = ", ".join(f"{key} = {values[key]!r:.12}" for key in at_fault or values)
        raise InputError(
            f"uncertain: replicate {replicate} draws {said}, but {error} {_TRUNCATE}"
        ) from None


def refuse_impossible(scenario: Scenario, draws: pd.DataFrame) -> None:
    """Try the draws that could break a limit, before any work.

    Those are each key's extremes, those of each difference between two keys, and one draw of each
    word or whole number.
    """
    numbers = [draws[key] for key in draws.select_dtypes("float")]
    extremes = [*numbers, *(a - b for a, b in itertools.combinations(numbers, 2))]
    suspects = {end for x in extremes for end in (x.idxmin(), x.idxmax())}
    for key in draws.select_dtypes(exclude="float"):
        suspects.update(draws[key].astype(str).drop_duplicates().index[:1000])
    tried = draws.loc[sorted(suspects)]
    for replicate, values in zip(tried.index, rows_of(tried), strict=True):
        checked_draw(scenario, values, replicate)
