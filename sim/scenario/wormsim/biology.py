"""The people, worms and flies of a WORMSIM input file, as ONCHOSIM's parameters."""

import math
from itertools import pairwise
from typing import Any

from onchotheory.onchosim.worms import weibull_scale
from sim.scenario.wormsim.elements import WHOLE, Element

Fields = dict[str, Any]
CONSTANT, UNIFORM, EXPONENTIAL, WEIBULL, GAMMA, POISSON = range(6)  # the values of dist.nr
_LINEAR, _SATURATING = 1, 3  # values of fun.nr
_THINNED_ABOVE = 1.1  # times the nominal size. A file gives only that limit, as 440 for 400
_NO_LIMIT = 1e6  # the schema's default maximum


def distribution(element: Element, *kinds: int) -> tuple[int, float, float, float | None]:
    """The kind, mean, shape and maximum of a distribution that is not cut from below."""
    kind = element.kind("dist.nr", *kinds)
    element.expect("offset", 0, default=0)
    element.waive("p2")  # none of these kinds has a second shape
    mean, shape, top = (
        element.number("mean", 1),
        element.number("p1", 0),
        element.number("max", _NO_LIMIT),
    )
    if (low := element.number("min", 0)) > (mean if kind == CONSTANT else 0):
        element.refuse(f'min="{low:g}"', "it must not cut the distribution")
    return kind, mean, shape, None if top >= _NO_LIMIT else top


def constant(element: Element) -> float:
    """A distribution with one value."""
    _, mean, _, top = distribution(element, CONSTANT)
    if top is not None and top < mean:
        element.refuse(f'max="{top:g}"', "it must not be below the mean")
    return mean


def uncut(element: Element, *kinds: int) -> tuple[int, float, float]:
    """The kind, mean and shape of a Weibull or gamma distribution whose maximum is out of reach."""
    from scipy import special

    kind, mean, shape, top = distribution(element, *kinds)
    if mean <= 0 or not 0.2 <= shape <= 100:
        element.refuse(
            f'mean="{mean:g}" p1="{shape:g}"', "they must be above 0, and from 0.2 to 100"
        )
        return kind, 1.0, 1.0
    if kind == WEIBULL:
        reach = weibull_scale(mean, shape) * math.log(1e6) ** (1 / shape)
    else:
        reach = special.gammainccinv(shape, 1e-6) * mean / shape
    if top is not None and top < reach:
        element.refuse(f'max="{top:g}"', "it must cut off under a millionth of the distribution")
    return kind, mean, shape


def _line(element: Element) -> tuple[float, float]:
    """The slope and maximum of a linear function through 0."""
    element.kind("fun.nr", _LINEAR)
    element.expect("b", 0, default=0)
    return element.number("a"), element.number("c", 0)


def demography(element: Element) -> tuple[Fields, Fields]:
    """The parameters, and the village's size and founders."""
    reaper, fertility = element.one("the.reaper"), element.one("fertility.table")
    limit = reaper.number("max.population.size", 440)
    population = max(min(round(limit / _THINNED_ABOVE), limit), 1)
    fertility.expect("fraction.male.newborns", 0.5, default=0.5)
    life_table = [
        (row.number("age.limit"), row.expect("female.survival", row.number("male.survival")))
        for row in element.one("life.table").all("survival")
    ]
    births = [
        (row.number("age.limit"), row.number("birth.rate")) for row in fertility.all("fertility")
    ]
    founders = [
        [row.number(name) for name in ("age.limit", "n.males", "n.females")]
        for row in element.one("initial.population").all("age.group")
    ]
    # Rows that repeat the next one's rate, or end the table with 0, say nothing.
    parameters = {
        "life_table": life_table,
        "fertility": [
            row for row, after in pairwise([*births, (math.inf, 0)]) if row[1] != after[1]
        ]
        or births,
        "thinning_trigger": limit / population,
        "thinning_share": reaper.number("reap", 0.1),
    }
    return parameters, {"population": population, "founders": founders}


def blindness(element: Element) -> Fields:
    """The threshold. The loss of life must be none, or S1's: uniform on 0 to 100%."""
    kind, mean, shape = uncut(element.one("treshold"), WEIBULL, GAMMA)  # as the schema spells it
    loss = element.one("pct-life-expectancy-reduction")
    shortens = distribution(loss, CONSTANT, UNIFORM)[0] == UNIFORM
    for name, value in ({"min": 0, "max": 100, "mean": 50} if shortens else {"mean": 0}).items():
        loss.expect(name, value)
    return {
        "blindness_threshold": mean,
        "blindness_threshold_shape": shape,
        "blindness_threshold_distribution": "weibull" if kind == WEIBULL else "gamma",
        "blindness_shortens_life": shortens,
    }


def _rise(function: Element) -> list[float]:
    """The adult level of a function of age, and the age at which it is reached."""
    slope, level = _line(function)
    if slope <= 0 or level <= 0:
        function.refuse(f'a="{slope:g}" c="{level:g}"', "both must be above 0")
        return [1.0, 20.0]
    return [level, round(level / slope, 9)]


def exposure(element: Element) -> tuple[Fields, float]:
    """The parameters, and the men's exposure shape, which the village takes as its own."""
    parameters: Fields = {}
    shapes, shared = {}, {}
    for sex in ("male", "female"):
        part = element.one(sex)
        index, rise = part.one("exposure.index"), _rise(part.one("exposure.function"))
        index.expect("mean", 1, default=1)
        _, _, shapes[sex], top = distribution(index, GAMMA)
        parameters[f"{sex}_exposure"], shared[sex] = rise[0], (rise[1], top)
        if (contribution := _rise(part.one("contribution.function"))) != rise:
            parameters[f"{sex}_contribution"] = contribution
    if shared["male"] != shared["female"] and element.one("male").readable:
        part.refuse(
            WHOLE,
            "the max of its exposure.index, and the age at which its exposure.function levels "
            "off, must be those of <male>",
        )
    if shapes["female"] != shapes["male"]:
        parameters["female_exposure_shape"] = shapes["female"]
    for environment in element.all("environment"):
        environment.expect("zeta", 1)
        environment.expect("psi", 0)
    age, top = shared["male"]
    return parameters | {"full_exposure_age": age, "max_exposure_index": top}, shapes["male"]


def _decline(element: Element, prepatent_years: float) -> Fields:
    """The worm's ages at which its output starts and ends its fall. The file's are from patency."""
    element.expect("labda", 0, default=0)
    knots = [
        (row.number("age.limit"), row.number("production")) for row in element.all("mf-production")
    ]
    full = [age for age, production in knots if production == 1]
    spent = [age for age, production in knots if production == 0]
    in_order = [age for age, _ in knots] == sorted(full) + sorted(spent)
    if not (full and spent and in_order and full[0] == 0):
        element.refuse(WHOLE, "production must be 1 from age 0, and fall in one line to 0")
        return {}
    return {
        "decline_start_age": prepatent_years + full[-1],
        "decline_end_age": prepatent_years + spent[0],
    }


def worm(element: Element) -> Fields:
    """The life of a worm, and its microfilariae."""
    element.waive("mf-survival")  # used only for lymphatic filariasis
    _, lifespan, shape = uncut(element.one("lifespan"), WEIBULL)
    prepatent, mating = constant(element.one("prepatent.period")), element.one("mating")
    mating.expect("sex.ratio", 1, default=1)
    if (potential := mating.number("male.potential")) <= 0:
        mating.refuse(f'male.potential="{potential:g}"', "it must be above 0")
        potential = 1
    other = None
    for other in element.all("alt.skin.mf-density.per.worm"):
        other.refuse("element", "use a linear skin.mf-density.per.worm")
        other.set_aside()
    density = other or element.one("skin.mf-density.per.worm")
    dispersal = element.one("skin.dispersal")
    mf_per_worm, _ = _line(density)
    density.expect("c", -1, default=0)
    dispersal.expect("mean", 1, default=1)
    snips = element.one("skin-snip.variability")
    distribution(snips, POISSON)
    snips.expect("mean", 1, default=1)
    return {
        "worm_lifespan": lifespan,
        "worm_lifespan_shape": shape,
        "prepatent_months": round(12 * prepatent, 2),
        "mating_cycle_months": mating.number("cycle"),
        "male_potential": potential,
        "mf_lifespan_months": element.number("mf-lifespan", 9),
        "mf_per_worm": mf_per_worm,
        "max_dispersal": distribution(dispersal, EXPONENTIAL)[3],
        **_decline(element.one("age.dependent.mf-production"), prepatent),
    }


def fly(element: Element, lag: int) -> tuple[Fields, float]:
    """The parameters, and the annual biting rate. Each month's bites come `lag` months late."""
    uptake, biting = element.one("L1-uptake"), element.one("monthly.biting.rates")
    uptake.kind("fun.nr", _SATURATING)
    months = sorted((row.number("month"), row.number("rate")) for row in biting.all("mbr"))
    if [month for month, _ in months] != list(range(1, 13)):
        biting.refuse(WHOLE, "it must have one <mbr> for each month from 1 to 12")
        biting.set_aside()
    rates = [rate for _, rate in months]
    parameters = {
        "transmission_probability": element.number("transmission.probability"),
        "success_ratio": element.number("success.ratio"),
        "seasonal_biting": rates[12 - lag :] + rates[: 12 - lag],
        **{f"uptake_{name}": uptake.number(name, 0) for name in "abc"},
    }
    return parameters, round(biting.number("relative.biting.rate") * sum(rates), 6)
