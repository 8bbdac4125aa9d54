"""What happens to a draw, and what a survey then meets."""

import numpy as np
import pytest

import onchotheory as ot
import sim
from sim.engines.catalogue import engine_of
from sim.forecast.model.evidence import Evidence, Observation, shown_by
from sim.forecast.model.history import ControlRecord, TrueHistory
from sim.forecast.model.observations import FALSE_FLY, FALSE_SNIP, expected_by
from sim.forecast.model.prior import DRAW
from sim.forecast.model.runs import Design, Measured, Past, Run, Runs, Surveying
from sim.forecast.model.serology import seroprevalence
from sim.forecast.records import Control, Records, Round, VillageRecord, eligible_share
from sim.forecast.settings import restored, settings_of, stored_form
from sim.running.replicate import advance, blank_record, seeds_of
from sim.scenario.schedule import schedule_of
from sim.tables import Survey

BIOLOGY = ot.preset("onchosim")


def fixed(**values):
    """Settings in which nothing is fitted, and their one draw."""
    options = {"exact_record": True, "biting_rates": 20_000, "exposure_shapes": 3.5} | values
    (settings,) = settings_of(**options)
    return settings, settings.prior._values(np.zeros((1, 0)))[0]


def history_of(done, **values):
    settings, draw = fixed(**values)
    return TrueHistory.of(done.schedule(settings, 2000, 2010), draw, "onchosim")


def yearly(first, last, coverage=0.65):
    return tuple(Round(12 * year, coverage, "ivermectin") for year in range(first, last + 1))


def test_a_draw_changes_what_the_record_says():
    done = ControlRecord(yearly(2002, 2002, 0.325), (Control(2001, 2001, 0.8),))
    values = {"true_coverage": 0.5, "control_effect": 0.5, "never_treated": 0.2}
    history = history_of(done, imported_larvae=100, imports_decline=0.2, **values)
    real = history.schedule(done.schedule(fixed()[0], 2000, 2010))
    assert real.rounds[["coverage", "never_treated"]].item() == (0.1625, 0.2)
    assert real.biting[:60:12, 0] == pytest.approx([1, 0.6, 1, 1, 1])
    # Control counts as 0.4 of a year, and a quarter of the usual doses as 0.354 of one.
    assert real.imported[:60:12, 0] == pytest.approx(
        [100, 60, 100 * 0.8**0.4, *[100 * 0.8**0.75355] * 2], rel=1e-5
    )
    assert real.imported_before == 100


def test_imports_end_once_control_has_made_them_negligible_and_not_when_it_stops():
    def imports(last_round):
        done = ControlRecord(yearly(2000, last_round), ())
        return history_of(done, imported_larvae=60, imports_decline=0.5)

    assert imports(2001).imports[:10].tolist() == [60, 30, *[15] * 8]
    assert imports(2008).imports[:10].tolist() == [60, 30, 15, *[0] * 7]
    planned = imports(2008).stopped_in(np.array([2, 3])).imports
    assert (planned == [imports(2001).imports, imports(2002).imports]).all()
    never_treated = history_of(ControlRecord((), ()), imported_larvae=4, imports_decline=0.5)
    assert (never_treated.imports == 4).all()


def meets(test, ages, *, own=0.0, potential=0.0, source=1.0, assay="", pool_size=1, **values):
    draws = np.zeros(1, DRAW)
    for name, value in (
        {"exposure_shape": 3.5, "annual_biting_rate": 10_000, "snip_bias": 1, "ov16_unmated": 1}
        | values
    ).items():
        draws[name] = value
    by_design = (np.full((1, 1), x) for x in (100, 100 * own, own, 0))
    measured = Measured(*by_design, *(np.full((1, 3), x) for x in (potential, 1, source)))
    survey = Observation("", "A", 2001, 1, test, *ages, 9, 4, None, pool_size, assay)
    return expected_by(survey, 12, 0, BIOLOGY, draws, measured, True).share.item()


def test_outsiders_are_grown_up_and_their_infection_falls_with_the_programme_s():
    assert meets("skin snip", (20, 200), own=0.5, outsiders=0.1) == pytest.approx(0.55, abs=1e-3)
    adults = meets("skin snip", (20, 200), outsiders=0.1, source=0.2)
    assert adults == pytest.approx(0.02 + FALSE_SNIP, rel=1e-3)
    assert meets("skin snip", (5, 10), outsiders=0.1, source=0.2) < adults / 6


def test_each_kind_of_test_s_accuracy_is_applied_to_the_expected_share():
    accuracy = {"ov16_sensitivity": 0.8, "ov16_specificity": 0.999}
    accuracy |= {"rapid_sensitivity": 0.5, "rapid_specificity": 0.99}
    assert meets("ov16", (5, 10), assay="elisa", **accuracy) == pytest.approx(0.001)
    assert meets("ov16", (5, 10), assay="rapid", **accuracy) == pytest.approx(0.01)
    assert meets("ov16", (20, 200), assay="elisa", potential=1e6, **accuracy) == pytest.approx(0.8)
    assert meets("ov16", (20, 200), assay="rapid", potential=1e6, **accuracy) == pytest.approx(0.5)


def test_rare_antibodies_follow_the_force_of_infection():
    perfect = {"ov16_sensitivity": 1, "ov16_specificity": 1}
    rare = meets("ov16", (7, 8), potential=0.4, **perfect)
    # Exposure rises by 1/20 a year for the 6.5 years that worms had to mature, and women get 0.7.
    assert rare == pytest.approx(0.4 * 0.0031 * 0.85 * 6.5**2 / 40, rel=0.02)
    few, twice = (meets("ov16", (7, 8), potential=x, ov16_unmated=0, **perfect) for x in (4, 8))
    assert twice == pytest.approx(4 * few, rel=0.03)  # a pair needs two worms


def test_pools_of_flies():
    assert meets("flies", (0, 0), pool_size=100) == pytest.approx(100 * FALSE_FLY, rel=1e-3)
    per_fly = 65 / 10_000 / BIOLOGY.l3_release
    k = 0.0054 + 0.1459 * per_fly
    assert meets("flies", (0, 0), potential=65, pool_size=50) == pytest.approx(
        1 - (1 + per_fly / k) ** (-k * 50), rel=1e-3
    )


@pytest.mark.parametrize(
    ("model", "waning", "village"),
    [
        ("onchosim", 0, {"annual_biting_rate": 12_000, "population": 8000}),
        ("onchosim", 0.2, {"annual_biting_rate": 12_000, "population": 8000}),
        pytest.param(
            "epioncho-ibm",
            0.5,
            {"annual_biting_rate": 600, "population": 8000},
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_chance_of_antibodies_is_near_what_the_engine_counts(model, waning, village):
    scenario = sim.Scenario(
        model=model,
        end=2015,
        villages=[village],
        parameters={"ov16_waning": waning} if model == "onchosim" else {},
        vector_control=[{"start": 2000, "reduction": 0.9}],
        equilibrium_start=True,
    )
    bands, engine = [(5, 10), (5, 15), (5, 200)], engine_of(scenario)
    schedule = schedule_of(scenario)._replace(age_bands=np.array(bands, float))
    record = blank_record(engine, schedule)
    advance(engine, engine.start(seeds_of(3, 0)), schedule, 180, record)
    draws, potential = np.zeros(1, DRAW), record.surveys["annual_transmission_potential"].T
    draws["exposure_shape"], draws["ov16_waning"] = scenario.exposure_shapes[0], waning
    draws["ov16_unmated"], years = model == "onchosim", np.array([0, 4, 15])
    for band, ages in enumerate(bands):
        ours = seroprevalence(scenario.biology, draws, potential, years, 0, ages)[0]
        counted = record.by_age[years, 0, band]
        error = np.sqrt(ours * (1 - ours) / counted["people"])
        # EPIONCHO-IBM's antibodies end with the worms, which no one rate of waning gives exactly.
        allowed = 4 * error + (0.05 if model == "onchosim" else 0.25) * ours
        assert (np.abs(counted["seropositive"] / counted["people"] - ours) <= allowed).all()
        assert ours[0] - ours[-1] > allowed[0], "too few people to show the fall"


def measured(designs, rounds=(), **values):
    settings, draw = fixed(**values)
    job = Surveying(settings, 2000, [Past(ControlRecord(rounds, ()), designs)])
    return job((Run(0, draw), [0]))[0]


def test_each_design_gets_its_own_ages():
    found = measured([Design(24_000, "skin snip", *ages) for ages in [(0, 3), (5, 200)]])
    infants, usual = found.mf_positive / found.people
    assert infants < 0.3 < 0.7 < usual == pytest.approx(found.mf_prevalence[1])


def test_a_weaker_dose_sterilises_less_and_a_stronger_one_kills():
    after = [Design(12 * 2008, "skin snip", 5, 200)], yearly(2000, 2005)
    weak, strong = (measured(*after, lasting_effect=x).cmfl for x in (0.5, 2))
    assert weak == measured(*after, parameters={"fecundity_reduction": 1 - 0.651**0.5}).cmfl
    assert strong == measured(*after, parameters={"worms_killed": 1 - (1 - 0.349)}).cmfl
    assert strong < measured(*after).cmfl < weak


def test_snips_after_treatment_may_be_biased():
    assert meets("skin snip", (5, 200), own=0.5, snip_bias=0.5) == pytest.approx(1 / 3, abs=1e-3)


@pytest.mark.parametrize(
    ("dated", "year", "month"),
    [(False, 2000, 0), (False, 1999, 0), (True, 2000, 2), (False, 1998, 2)],
)
def test_a_survey_comes_just_before_an_undated_round_is_due(dated, year, month):
    march = Survey("A", "a", 2000, 3, "skin snip", 5, 200, 200, 130, None)
    village = VillageRecord(
        "A", (march,), (Round(12 * year, 0.65, "ivermectin", dated=dated),), 2000, 1, True
    )
    evidence = Evidence.of(Records([village], [], []))
    assert evidence.observations[0].month_in(village) == 12 * 2000 + month
    assert ("treatment" in shown_by(village, evidence.observations)) == (dated or year < 2000)


@pytest.mark.parametrize("true_coverage", [0.7, 1.3])
def test_one_programme_has_one_history_in_either_unit(true_coverage):
    def history(coverage, among):
        rounds = tuple(x._replace(coverage_of=among) for x in yearly(2000, 2008, coverage))
        values = {"imported_larvae": 200, "imports_decline": 0.2, "true_coverage": true_coverage}
        return history_of(ControlRecord(rounds, ()), **values)

    share = eligible_share("onchosim")
    of_all, of_eligible = history(0.9 * share, "population"), history(0.9, "eligible")
    assert of_eligible.imports == pytest.approx(of_all.imports)
    assert share * of_eligible.rounds["coverage"] == pytest.approx(of_all.rounds["coverage"])


@pytest.mark.parametrize("model", ["onchosim", "epioncho-ibm"])
@pytest.mark.parametrize(("given", "closed"), [((50, 100), 0), ((3, 300), 0), ((0, 100), 0.3)])
def test_every_draw_is_within_the_user_s_range(model, given, closed):
    (settings,) = settings_of(model=model, imported_larvae=given)
    for prior in (settings.prior, restored(stored_form(settings)).prior):
        draws = prior._values(prior._sample(2000, 1))
        assert (draws["imported_larvae"] == 0).mean() == pytest.approx(closed, abs=0.01)
        for name in set(prior._free) - {"imported_larvae"}:
            low, high = prior._range(name)
            assert low <= draws[name].min() < draws[name].max() <= high


@pytest.mark.parametrize("doses", [0.5, 2])
def test_a_drug_s_lasting_effect_does_not_depend_on_the_other_drugs_in_use(doses):
    settings, draw = fixed(
        model="epioncho-ibm",
        biting_rates=60,
        exposure_shapes=0.3,
        population=50,
        lasting_effect=doses,
    )

    def effects(*drugs):
        (setting,) = Runs(settings, 2000, drugs).endemic(Run(0, draw))[0].settings
        return setting.drugs[["sterilised", "worms_killed"]].tolist()

    together = effects("ivermectin", "moxidectin")
    assert together[:2] == [effects("ivermectin")[0], effects("moxidectin")[1]]
    assert together[1] != effects("ivermectin")[1]
