"""A user's measures and processes, in both fast engines."""

import numpy as np
import pytest

import sim
from tests.agreement import assert_mean, assert_pass, same_mean

RATES = {"onchosim": 18_000, "epioncho-ibm": 1500}


@pytest.fixture(params=RATES)
def village(request):
    def make(villages=1, **fields):
        one = {"annual_biting_rate": RATES[request.param], "population": 100}
        usual = {"model": request.param, "burn_in": 12, "end": 2005, "treatment": {"rounds": 3}}
        return sim.Scenario(**usual | fields, villages=[one] * villages)

    return make


def nodules(people):
    return (people.patent_females[people.age >= 20] >= 3).mean()


def process(step, **attributes):
    return type("Mine", (sim.Process,), {"step": lambda _, *given: step(*given), **attributes})()


def setting(column, value):
    return process(lambda people, year, rng: setattr(people, column, value), every=1)


def test_a_measure_is_the_same_sum_over_the_table_of_people(village):
    result = sim.run(village(2, measures={"nodules": nodules}, surveys={"people": True}), 2)
    by_hand = result.people.groupby(["replicate", "village", "year"]).apply(nodules)
    np.testing.assert_array_equal(result.data["nodules"].to_numpy().ravel(), by_hand)
    assert by_hand.std() > 0


@pytest.mark.filterwarnings("ignore:Mean of empty")
def test_a_measure_has_a_value_in_each_group_of_age_and_sex(village):
    own = {"positive": lambda people: (people.mf_count > 0).mean(), "nodules": nodules}
    by_age = sim.run(village(measures=own, surveys={"by_age": True}), 1).by_age
    np.testing.assert_allclose(by_age["positive"], by_age["mf_prevalence"], rtol=1e-6)
    assert by_age["nodules"].sel(age_group="5-10").isnull().all()


def test_what_writes_nothing_changes_no_bit(village):
    def idle(people, year, rng):
        people.column("mark")[:] += rng.random(len(people))
        people.susceptibility[:], people.drug_response = 1, 1
        people.treat(people.age < 0)

    plain = village(2, surveys={"by_age": True, "per_year": 2})
    ours = sim.run(
        plain.replace(measures={"nodules": nodules}, processes=process(idle, every=5)), 2
    )
    theirs = sim.run(plain, 2)
    assert ours.data.drop_vars("nodules").equals(theirs.data)
    assert ours.delivery.equals(theirs.delivery)


def test_a_process_steps_after_its_month_s_survey_and_before_its_round(village):
    seen = []

    def note(people, year, rng):
        seen.append((year, people.village, people.rounds_attended.max(), people.mf_count.mean()))
        people.treat(people.age >= 0) if year == 2000 else None

    data = sim.run(village(processes=process(note, every=18), end=2003), 1).data
    assert [x[:3] for x in seen] == [(2000, "Village 1", 0), (2001.5, "Village 1", 3)]
    assert seen[0][3] / 2 == pytest.approx(data["mf_per_snip"][0, 0, 0].item())


def test_ids_and_own_columns_last_and_newborns_start_afresh(village):
    def mark(people, year, rng):
        born, arm = people.column("born", np.nan), people.column("arm", "none")
        if year == 2000:
            born[:], arm[:], people.susceptibility = year - people.age, "first", 0.5

    people = sim.run(village(2, processes=process(mark), surveys={"people": True}), 1).people
    assert not people.duplicated(["year", "id"]).any()
    last = people[people["year"] == 2005]
    old = last["id"].isin(people["id"][people["year"] == 2000])
    np.testing.assert_allclose((2005 - last["age"])[old], last["born"][old], atol=0.01)
    assert set(last[~old][["arm", "susceptibility"]].itertuples(index=False)) == {("none", 1)}
    assert set(last[old][["arm", "susceptibility"]].itertuples(index=False)) == {("first", 0.5)}


def test_full_protection_of_all_is_no_new_worms(village):
    untreated = village(treatment=None, surveys={"people": True})
    protected = sim.run(untreated.replace(processes=setting("susceptibility", 0)), 30).people
    no_bites = sim.run(untreated.replace(vector_control={"reduction": 1}), 30, seed=2).people
    assert (
        protected.sort_values("year").groupby(["replicate", "id"])["worms"].diff() > 0
    ).sum() == 0

    def worms(people):
        return people[people["year"] == 2005].groupby("replicate")["worms"].mean()

    assert_pass([same_mean("worms", worms(no_bites), worms(protected))])
    assert not same_mean("worms", worms(sim.run(untreated, 30).people), worms(protected)).passed


@pytest.mark.filterwarnings("ignore:The coverage asked for")
@pytest.mark.parametrize(("column", "value"), [("drug_response", 0), ("excluded", True)])
def test_no_response_and_exclusion_of_all_are_no_treatment(village, column, value):
    def mf(**fields):
        return sim.run(village(end=2003, **fields), 30).data["mf_per_snip"][:, 0, -1].to_numpy()

    untreated = mf(treatment=None)
    assert_mean(mf(processes=setting(column, value)) - untreated, 0, (untreated - mf()).mean() / 2)


def test_a_process_that_treats_all_is_a_round_of_all_and_its_doses_count(village):
    def treat(people, year, rng):
        people.treat(people.age >= 5, "moxidectin") if year < 2003 else None

    everyone = {
        "coverage": 1,
        "coverage_of": "eligible",
        "participation": "random",
        "never_treated": 0,
    }
    plans = {"round": sim.Treatment(rounds=3, drug="moxidectin", **everyone), "own": process(treat)}
    found = sim.compare(village(treatment=None, end=2006), plans, 150)
    own, by_round = (found[x].data["mf_prevalence"][:, 0, -1].to_numpy() for x in ("own", "round"))
    assert_mean(own - by_round, 0, resolves=0.2 * by_round.mean())
    doses = found["own"].process_doses.groupby("replicate")["doses_per_person"].sum().to_numpy()
    assert_mean(doses - found["round"].delivery["doses"].to_numpy().sum(axis=1), 0, resolves=0.05)
    assert found.doses().loc["own"].tolist() == pytest.approx([2002, doses.mean()])
    assert set(found["own"].process_doses["drug"]) == {"moxidectin"}


def test_two_arms_of_one_month_are_treated_alike():
    def trial(people, year, rng):
        if year == 2000:
            people.treat(people.id % 2 == 0, "killer")
            people.treat(people.id % 2 == 1, "moxidectin")

    killer = {"killer": {"based_on": "ivermectin", "worms_killed": 1}}
    fields = {"model": "epioncho-ibm", "burn_in": 10, "end": 2001, "drugs": killer}
    surveys = {"people": True, "dates": ["2000-02"]}
    scenario = sim.Scenario(
        **fields, villages={"annual_biting_rate": 2000}, processes=process(trial), surveys=surveys
    )
    people = sim.run(scenario, 1).people
    females = (
        people[people["year"] < 2001].groupby([people["id"] % 2, "year"])["patent_females"].sum()
    )
    left = females.unstack().iloc[:, 1] / females.unstack().iloc[:, 0]
    assert left[0] < 0.05 < 0.95 < left[1]  # a village's first dose sterilises none


class Waning(sim.Process):
    """It keeps state, draws at random and has a column, all of which a branch must copy."""

    protection = 0.9

    def __init__(self):
        self.steps = []

    def step(self, people, year, rng):
        self.steps.append(year)
        doses = people.column("vaccinations")
        doses += rng.random(len(people)) < 1 / len(self.steps)
        people.susceptibility = (1 - self.protection) ** doses


def test_branches_are_exactly_their_own_runs(village):
    scenario = village(
        treatment=None, processes=[Waning()], measures={"nodules": nodules}, end=2012
    )
    plans = {n: sim.Treatment(start=2002, rounds=n) for n in (0, 2, 4)}
    alone = {n: sim.run(scenario.replace(treatment=x), 6).data for n, x in plans.items()}
    for n, result in sim.compare(scenario, plans, 6).items():
        assert result.data.equals(alone[n])
    later = np.array([x["nodules"].sel(time=2002 + n + 6)[:, 0] for n, x in alone.items()]).T
    level = np.median(later)
    asked = {"definition": f"nodules <= {level}", "follow_up": 6, "max_years": 4, "every": 2}
    found = sim.required_duration(
        scenario.replace(treatment={"start": 2002}), replicates=6, **asked
    )
    np.testing.assert_array_equal(found.outcomes, later <= level)
    assert not scenario.processes[0].steps


def test_a_grid_varies_a_process_and_stop_surveys_carry_one(village):
    scenario = village(processes=[Waning()], measures={"nodules": nodules}, treatment={}, end=2008)
    found = sim.grid(scenario, {"protection": [0, 1]}, 3)
    worms = found["patent_females_per_person"].sel(time=2008).mean("replicate").to_numpy()
    assert worms[1] < worms[0]
    assert "Nodules" in found.plot("nodules").get_ylabel()
    asked = {"max_years": 2, "follow_up": 1, "replicates": 2, "first_after": 1}
    for definition, met in (("nodules < 2", True), ("nodules > 2", False)):
        assert (
            sim.stop_when_passed(scenario, definition=definition, **asked).data["eliminated"] == met
        ).all()


def test_doses_of_a_process_count_towards_a_duration_with_a_warning(small):
    treats = process(lambda people, year, rng: people.treat(people.age >= 0))
    asked = {"max_years": 3, "follow_up": 1, "replicates": 2}
    with pytest.warns(sim.InputWarning, match="never stopped"):
        found = sim.required_duration(small(treatment={}, processes=treats), **asked)
    assert found.curve["doses_per_person"].tolist() == pytest.approx([0, 1.65, 3.3, 4.95], abs=0.15)


def assign(name, value):
    return lambda people, *_: setattr(people, name, value)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda people, year, rng: 1 / (year - 2001), "year 2001.*ZeroDivisionError.*line"),
        (assign("susceptibility", -1), "susceptibility must be from 0 to 1000, got -1"),
        (assign("drug_response", np.nan), "drug_response must be from 0 to 1, got nan"),
        (assign("susceptibility", np.ones(3)), "shape"),
        (assign("excluded", 0.5), "true or false"),
        (assign("age", 3), "people.age is read-only"),
        (lambda people, *_: people.worms.fill(0), "read-only"),
        (assign("suceptibility", 1), "nearest valid one is 'susceptibility'"),
        (lambda people, *_: people.treat([1, 2]), "true or false for each"),
        (lambda people, *_: people.treat(people.male, "aspirin"), "'aspirin' is not a drug"),
        (lambda people, *_: people.column("age"), "needs a new name"),
    ],
)
def test_an_error_in_a_process_says_where_and_when(small, step, message):
    with pytest.raises(sim.InputError, match=f"Mine.step failed in replicate 7, .*{message}"):
        sim.run(small(processes=process(step)), [7])


@pytest.mark.parametrize(
    ("measure", "message"),
    [
        (lambda people: people.age, "one number, got an array of shape"),
        (lambda people: None, "one number, got None"),
        (lambda people: np.inf, "finite"),
        (assign("susceptibility", 0), "read-only"),
        (lambda people: people.treat(people.male), "cannot treat"),
    ],
)
def test_an_error_in_a_measure_says_where_and_when(small, measure, message):
    with pytest.raises(sim.InputError, match=f"'mine' .* replicate 0, in the year 2000.*{message}"):
        sim.run(small(measures={"mine": measure}), 1)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"measures": {"cmfl": nodules}}, "already a measure"),
        ({"measures": {"My nodules": nodules}}, "small letters"),
        ({"measures": {"mine": 3}}, "must be a function"),
        ({"processes": [Waning]}, r"write Waning\(\)"),
        ({"processes": [sim.Process()]}, "with a `step` method"),
        ({"processes": [process(print, every=0.5)]}, "every must be a whole number"),
        ({"model": dict}, "subclass of sim.Model"),
    ],
)
def test_what_is_no_measure_or_process_is_refused(small, fields, message):
    with pytest.raises(sim.InputError, match=message):
        sim.run(small(**fields), 1)


def test_the_theory_refuses_a_process_by_name(small):
    with pytest.raises(sim.InputError, match=r"cannot follow Waning\("):
        sim.theory_of(small(processes=[Waning()]))
