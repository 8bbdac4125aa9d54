import numpy as np
import pytest
from scipy import stats

import sim
from sim.burden.outcome import frontier

EPIONCHO = sim.Scenario(model="epioncho-ibm", villages={"annual_biting_rate": 2000}, end=2008)
ONCHOSIM = sim.Scenario(villages={"annual_biting_rate": 22_000}, end=2030)
PLANS = {"none": None, "yearly": sim.Treatment(rounds=8)}
DOSE = sim.Costs(per_dose=1)


def censuses(scenario, replicates):
    monthly = scenario.replace(surveys={"per_year": 12, "people": True})
    people = sim.compare(monthly, PLANS, replicates)["yearly"].people
    return people[people["year"] < scenario.end]


def test_dalys_are_those_of_monthly_censuses_and_never_pass_one_a_person():
    weights = dict.fromkeys(["severe_itch", "reactive_skin_disease", "atrophy"], 0.9)
    options = {"weights": weights | {"visual_impairment": 0}, "discount": 0.05, "replicates": 2}
    found = sim.cost_effectiveness(EPIONCHO, PLANS, DOSE, **options)
    people = censuses(EPIONCHO, 2).rename(columns={"blind": "blindness"})
    each = found.weights["value"].drop("visual_impairment")
    lost = 1 - (1 - people[each.index] * each).prod(axis=1)
    expected = 8000 * (lost / 1.05 ** (people["year"] - 2000)).mean()
    assert found.summary()["dalys"]["yearly"] == pytest.approx(expected, rel=1e-6)
    table = found.by_cause().loc["yearly"]
    years = 8000 * people[each.index].mean()
    assert table["person_years"][each.index].tolist() == pytest.approx(years.tolist(), rel=1e-6)
    # January alone sees the itch at its worst.
    assert 8000 * people["severe_itch"][people["year"] % 1 == 0].mean() > 1.1 * years["severe_itch"]
    assert "visual_impairment" not in found.causes


@pytest.mark.parametrize(
    ("scenario", "condition"),
    [
        (ONCHOSIM.replace(end=2008), "blindness"),
        (EPIONCHO, "depigmentation"),
        (EPIONCHO, "epilepsy"),
    ],
)
def test_new_cases_are_the_people_who_first_show_them(scenario, condition):
    found = sim.cost_effectiveness(scenario, PLANS, DOSE, replicates=2)
    monthly = scenario.replace(surveys={"per_year": 12, "people": True})
    people = sim.compare(monthly, PLANS, 2)["yearly"].people
    column = people[condition.replace("blindness", "blind")].astype(int)
    began = column.groupby([people["replicate"], people["id"]]).diff() > 0
    expected = 1000 * began.groupby([people["replicate"], people["year"]]).mean().sum() / 2
    assert expected > 0
    assert found.by_cause()["new_cases"]["yearly", condition] == pytest.approx(expected)


def test_the_years_lived_blind_at_rest_are_the_theory_s_and_as_many_are_lost():
    found = sim.cost_effectiveness(ONCHOSIM, {"none": None}, DOSE, discount=0, replicates=120).data
    lived = found["person_years"].sel(condition="blindness")[0] / 30_000
    expected = sim.theory_of(ONCHOSIM.replace(end=2000)).data["blindness"].item()
    tolerance = 4 * lived.std().item() / np.sqrt(120)
    assert tolerance < 0.1 * expected
    assert lived.mean().item() == pytest.approx(expected, abs=tolerance)
    # Blindness takes a uniform share of the life left, so a case loses as long as it lasts. The
    # village sheds people as it grows, so some cases end sooner, and take their losses with them.
    lost = found["dalys"].sel(cause="early_death")[0] / 30_000
    assert 0.6 < lost.mean() / lived.mean() < 1


@pytest.mark.parametrize(("twice", "yearly", "ratio"), [(11, 17, 1.12), (16, 25, 1.15)])
def test_turner_s_relative_costs(twice, yearly, ratio):
    plans = {"1": sim.Treatment(rounds=yearly), "2": sim.Treatment(rounds=2 * twice, per_year=2)}
    costs = sim.Costs(per_person_year=0.4, per_person_round=0.6)
    cost = sim.cost_effectiveness(ONCHOSIM, plans, costs, replicates=1).summary()["cost"]
    assert round(cost["2"] / cost["1"], 2) == ratio


class TreatAll(sim.Process):
    every = 120

    def step(self, people, year, rng):
        people.treat(people.age >= 0, drug="moxidectin")


def test_costs_follow_what_was_delivered():
    plans = {
        "none": None,
        "control": sim.VectorControl(end=2002.5, reduction=0.5),
        "tests": sim.Treatment(rounds=2, only_if="skin-snip"),
        "process": TreatAll(),
    }
    prices = {"ivermectin": 1, "moxidectin": 7}
    costs = sim.Costs(per_dose=prices, per_test=100, per_person_year_of_vector_control=3)
    found = sim.cost_effectiveness(ONCHOSIM, plans, costs, discount=0, replicates=3)
    delivery = sim.compare(ONCHOSIM, plans, 3)["tests"].delivery.sum("round").mean()
    tested = 1000 * (100 * delivery["attended"] + delivery["doses"]).item()
    assert found.summary()["cost"].tolist() == pytest.approx([0, 7500, tested, 21_000])
    with pytest.warns(sim.InputWarning, match="count as free"):
        assert found.with_costs(DOSE).summary()["cost"]["process"] == pytest.approx(3000)


def test_a_measure_can_be_given_a_weight():
    scenario = ONCHOSIM.replace(measures={"half": lambda people: 0.5}, end=2010)
    weights = {"half": 0.2, "blindness": 0, "early_death": 0}
    found = sim.cost_effectiveness(scenario, PLANS, DOSE, weights=weights, discount=0, replicates=1)
    assert found.summary()["dalys"].tolist() == pytest.approx([1000, 1000])
    assert found.causes == ("half",)


def test_the_frontier():
    kept, status = frontier(np.array([0, 10, 12, 30, 20.0]), np.array([0, 1, 6, 8, 5.0]))
    assert kept == [0, 2, 3]
    assert (status[1], status[4]) == ("dominated by extension", "dominated")


def test_uncertainty_carries_through_to_the_choice():
    scenario = ONCHOSIM.replace(uncertain={"annual_biting_rate": stats.uniform(11e3, 2e4)})
    found = sim.cost_effectiveness(scenario, PLANS, DOSE, replicates=40)
    assert found.sensitivity("yearly")["prcc_low"].item() > 0.5
    row = found.summary().loc["yearly"]
    ratio = row["cost_per_daly_averted"]
    assert row["cost_per_daly_averted_low"] < ratio < row["cost_per_daly_averted_high"]
    chance = found.acceptability([0, ratio, 100 * ratio])["yearly"].tolist()
    assert chance[0] == 0 and 0.2 < chance[1] < 0.8 < chance[2]
    assert "blindness, early death" in found.plot().get_xlabel()
    assert len(found.plot_acceptability().lines) == 2
    assert "blindness, early_death" in repr(found)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        (lambda: {"costs": sim.Costs(per_dose=-1)}, r"per_dose must be .* >= 0, got -1"),
        (
            lambda: {"costs": sim.Costs(per_dose={"moxidectin": 1})},
            "ivermectin is given, and has no",
        ),
        (lambda: {"costs": sim.Costs()}, "ivermectin is given, and has no price"),
        (
            lambda: {"costs": sim.Costs(per_dose={"ivermectine": 1})},
            "nearest valid one is 'ivermectin'",
        ),
        (lambda: {"costs": 0.45}, "costs must be a Costs"),
        (lambda: {"weights": {"severe_itch": 0.1}}, "neither a condition of this model"),
        (lambda: {"weights": {"blindness": 2}}, "from 0 to 1, got 2"),
        (lambda: {"discount": 3}, "discount must be"),
    ],
)
def test_bad_input(options, said):
    with pytest.raises(sim.InputError, match=said):
        sim.cost_effectiveness(ONCHOSIM, PLANS, **{"costs": DOSE} | options())
