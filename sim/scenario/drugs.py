"""A scenario's variants of its model's drugs."""

from collections.abc import Iterator, Mapping
from typing import Any

from onchotheory.allowed import nearest_hint
from sim.errors import InputError
from sim.scenario.fields import DRUG_NAME, Word
from sim.scenario.models.rules import Rules

MAX_DRUGS = 200  # the engines number them in one byte

Variants = Mapping[str, Mapping[str, Any]]


def drug_parameters(rules: Rules) -> set[str]:
    """The parameters that any of a model's drugs reads."""
    return {name for effects in rules.drugs.values() for name in effects.values()}


def _parameter_for(key: str, variant: Mapping[str, Any], rules: Rules) -> str:
    """The parameter that a drug variant's key sets.

    The key names either it or the effect that it gives.
    """
    return rules.drugs[variant["based_on"]].get(key, key)


def _changes(variant: Mapping[str, Any], rules: Rules) -> dict[str, Any]:
    return {
        _parameter_for(key, variant, rules): x for key, x in variant.items() if key != "based_on"
    }


def _checked_variant(given: Any, rules: Rules, biology: Any) -> dict[str, Any]:
    if not isinstance(given, Mapping) or "based_on" not in given:
        raise InputError(
            f"must have based_on ({' or '.join(map(repr, rules.drugs))}) and the parameters that "
            f"differ, got {given!r:.80}."
        )
    try:
        variant = {"based_on": Word(*rules.drugs).check("", given["based_on"])}
    except ValueError as error:
        raise InputError(str(error).strip(), ("based_on",)) from None
    keys: dict[str, str] = {}
    for key in (str(key) for key in given if key != "based_on"):
        name, own = _parameter_for(key, variant, rules), rules.drugs[variant["based_on"]].values()
        if name not in drug_parameters(rules):
            problem = f"is not a drug parameter of this model. {nearest_hint(key, own)}"
            raise InputError(f"{problem} This drug's are {', '.join(own)}.", (key,))
        if keys.setdefault(name, key) != key:
            raise InputError(f"is the same as {keys[name]}. Keep one of them.", (key,))
    try:
        changed = biology.replace(**{name: given[key] for name, key in keys.items()})
    except ValueError as error:
        name, _, problem = str(error).partition(" ")
        raise InputError(problem, (keys.get(name, name),)) from None
    return variant | {key: getattr(changed, name) for name, key in keys.items()}


def checked_variants(given: Mapping[Any, Any], rules: Rules, biology: Any) -> dict[str, Any]:
    """Plain copies of the variants, under lower-case names."""
    if len(given) > MAX_DRUGS:
        raise InputError(f"can name at most {MAX_DRUGS} drugs, got {len(given)}.", ("drugs",))
    if "drugs" in rules.refused_keys:
        return dict(given)
    variants: dict[str, Any] = {}
    for key, variant in given.items():
        try:
            name = DRUG_NAME.check("its name", key)
            if name in rules.drugs or name in variants:
                raise InputError("is already the name of a drug. Choose another.")
            variants[name] = _checked_variant(variant, rules, biology)
        except ValueError as error:
            problem, place = getattr(error, "problem", str(error)), getattr(error, "place", ())
            raise InputError(problem, ("drugs", str(key), *place)) from None
    return variants


def drugs_of(variants: Variants, rules: Rules, biology: Any) -> dict[str, Any]:
    """The effects of the model's own drugs, then of the variants."""
    return {name: rules.drug(biology, name) for name in rules.drugs} | {
        name: rules.drug(biology.replace(**_changes(variant, rules)), variant["based_on"])
        for name, variant in variants.items()
    }


def parameters_read_by(name: str, variants: Variants, rules: Rules) -> set[str]:
    """The names of the scenario's `parameters` on which a drug's effects depend."""
    variant = variants.get(name, {"based_on": name})
    return set(rules.drugs[variant["based_on"]].values()) - _changes(variant, rules).keys()


def unread_keys(variant: Mapping[str, Any], rules: Rules) -> Iterator[str]:
    """The keys of a variant that belong to another of the model's drugs."""
    read = {"based_on", *rules.drugs[variant["based_on"]].values()}
    return (key for key in variant if _parameter_for(key, variant, rules) not in read)
