"""Stopping at the first pass, against runs, durations and the theory."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sim
from sim.running import checkpoint
from sim.stopping import histories
from sim.stopping.sampling import ZoneTruth, draw_verdicts

pytestmark = pytest.mark.filterwarnings("ignore:.*(too few ever to pass|coverage asked for)")

WHO, FLIES = sim.StopSurvey(), sim.StopSurvey(children=0)
AT_ONCE, NEVER = sim.StopSurvey(ov16_below=1, sensitivity=0, flies=0), sim.StopSurvey(flies=10)
QUICK = {"replicates": 6, "first_after": 4, "survey_every": 2, "max_years": 17, "follow_up": 20}


@pytest.fixture
def treated(small):
    village = {"annual_biting_rate": 12_000, "population": 200}
    return small(villages=[village], treatment={"coverage": 0.6})


@pytest.mark.parametrize(("model", "rate"), [("onchosim", 12_000), ("epioncho-ibm", 400)])
def test_a_rule_that_passes_at_once_or_never_is_a_run_of_so_many_rounds(small, model, rate):
    block = {"start": "2001-04", "per_year": 2, "coverage": 0.6}
    later = {"start": "2009-01", "rounds": 1}  # which is given whenever the other stops
    village = {"annual_biting_rate": rate, "population": 120}
    scenario = small(model=model, villages=[village], treatment=[block, later], burn_in=20)
    surveys = {4: AT_ONCE, 17: NEVER}
    data = sim.stop_when_passed(scenario, surveys, surveillance=FLIES, seed=3, **QUICK).data
    for years in surveys:
        found, stop = data.sel(survey=str(years)), 2001.25 + years
        fixed = [block | {"rounds": 2 * years}, later]
        run = scenario.replace(treatment=fixed, end=2040, surveys={"per_year": 4})
        run = sim.run(run, 6, seed=3).data.isel(village=0)
        assert (found["years_treated"] == years).all() and (found["passed"] == (years == 4)).all()
        assert np.array_equal(found["eliminated"], run["eliminated"].sel(time=stop + 20))
        after = run["mf_prevalence"].sel(time=stop + np.arange(1, 6))
        assert np.array_equal(found["mf_prevalence_after"], after)
        assert (found["last_round_year"] == max(2000 + years + 0.75, 2009) // 1).all()
    during = run.sel(time=2001.25 + data["duration"].to_numpy())
    assert np.array_equal(data["infective_flies"], during["infective_flies"])
    assert data["eliminated"].any() and not data["eliminated"].all()


def test_a_design_gives_the_same_alone_and_among_others(treated):
    lax = WHO.replace(ages="5-14", ov16_below=0.2, flies=0)
    options = QUICK | {"every": 3}
    alone = sim.stop_when_passed(treated, lax, surveillance=FLIES, workers=1, **options).data
    watches = {"children": WHO.replace(flies=0), "flies": FLIES}
    among = sim.stop_when_passed(treated, [WHO, lax], surveillance=watches, workers=2, **options)
    among = among.data.sel(survey="survey 2", surveillance="flies")
    assert alone.reset_coords(drop=True).equals(among.reset_coords(drop=True))
    assert alone["years_treated"].dims == ("replicate",) and np.ptp(alone["years_treated"].data)
    one = sim.stop_when_passed(treated, lax, **options | {"replicates": [4], "max_years": 30}).data
    assert np.array_equal(one["would_pass"][0, :7], alone["would_pass"][4])


def test_the_stop_is_the_first_pass_and_is_judged_as_a_duration_is(treated):
    data = sim.stop_when_passed(treated, WHO.replace(ov16_below=0.1, flies=0), **QUICK).data
    outcomes = sim.required_duration(treated, replicates=6, max_years=17, follow_up=20).outcomes
    assert data["infected"].all() and data["too_few_children"].all()
    for i, successes in enumerate(outcomes):
        x = data.isel(replicate=i)
        stop = min(x["duration"][x["would_pass"]].to_numpy(), default=17)
        assert (x["years_treated"], x["eliminated"]) == (stop, successes[stop])
        needed = [y for y in range(stop + 1) if successes[y : stop + 1].all()]
        assert x["years_needed"].fillna(-1) == min(needed, default=-1)


def test_a_lucky_early_success_is_not_the_years_needed():
    successes, tried = {2, 30, *range(10, 26)}, []

    def succeed(years):
        tried.extend(years)
        return np.isin(years, [*successes])

    needed = histories.years_needed([25, 21, 2, 30, 9], 1, succeed, {}, 4)
    assert needed == pytest.approx([10, 10, 2, 30, np.nan], nan_ok=True)
    assert len(tried) == len(set(tried))
    assert histories.years_needed([25, 11], 4, succeed, {}, 4) == [12, 11]
    assert histories.years_needed([0, 3], 1, lambda x: np.ones(len(x), bool), {}, 4) == [0, 0]


@pytest.mark.parametrize("children", [2400, 9000])
def test_drawn_surveys_pass_as_often_as_the_formula_says(children):
    rng, runs = np.random.default_rng(5), 6000
    seropositive = rng.binomial(children, 0.003, runs)
    infected = rng.binomial(seropositive, 0.4)
    truth = ZoneTruth(np.full(runs, children), seropositive, infected, np.full(runs, 5e-5))
    chance = WHO.chance_of_passing(0.003, 5e-5, infected_share=0.4, zone_children=children)
    tolerance = 4 * np.sqrt(chance * (1 - chance) / runs)
    assert tolerance < 0.15 * chance
    share = draw_verdicts(WHO, truth, np.random.SeedSequence(5)).mean()
    assert share == pytest.approx(chance, abs=tolerance)


def test_pcr_can_confirm_only_children_with_a_positive_snip():
    tallies = {"people": [[50, 60]], "seropositive": [[5, 4]], "mf_positive": [[1, 2]]}
    truth = ZoneTruth.of({name: np.array(x) for name, x in tallies.items()}, np.zeros(1))
    assert np.ravel(truth).tolist() == [110, 9, 3, 0]


def test_false_positives_come_afresh_in_surveillance(small):
    free = small(villages={"annual_biting_rate": 0}, treatment={}, burn_in=60)
    coin = sim.StopSurvey(1, ov16_below=0.9, flies=0, specificity=0.5, pcr_if_fewer_than=0)
    options = {"max_years": 1, "follow_up": 1, "replicates": 100, "surveillance_years": 1}
    data = sim.stop_when_passed(free, coin, 1, surveillance=coin, **options).data
    passed, alarm = data["passed"], data["alarm"][:, 0]
    for events in (passed, alarm, passed == alarm):
        assert events.mean() == pytest.approx(0.5, abs=4 * 0.05)


def test_surveillance_catches_the_flies_of_its_own_years(treated):
    controlled = treated.replace(vector_control={"end": 2003})
    options = QUICK | {"surveillance": FLIES, "surveillance_years": [2, 3]}
    assert sim.stop_when_passed(controlled, AT_ONCE, **options).data["alarm"].all()


def test_flies_are_caught_where_they_bite(small):
    villages = [{"name": x, "annual_biting_rate": n} for x, n in (("A", 30_000), ("B", 15_000))]
    control = {"villages": ["A"], "reduction": 0.75, "start": 2001}
    zone = small(villages=villages, treatment={}, vector_control=control, end=2002, burn_in=20)
    options = {"first_after": 1, "survey_every": 1, "max_years": 2, "follow_up": 0, "replicates": 1}
    caught = sim.stop_when_passed(zone, **options).data["infective_flies"][0]
    a, b = sim.run(zone, 1).data["infective_flies"][0, :, 1:].to_numpy()
    assert caught.to_numpy() == pytest.approx([(2 * a[0] + b[0]) / 3, (a[1] + 2 * b[1]) / 3])


def test_summaries_with_known_answers(treated):
    stops = sim.stop_when_passed(treated, surveillance=FLIES, surveillance_years=[3, 5], **QUICK)
    known = {
        "infected": [1, 1, 1, 1, 1, 0],
        "passed": [1, 1, 1, 1, 0, 1],
        "eliminated": [1, 1, 0, 0, 1, 1],
        "years_treated": [10, 14, 6, 8, 17, 4],
        "years_needed": [9, 10, np.nan, np.nan, 13, 0],
        "alarm": [[0, 0], [0, 1], [1, 0], [0, 1], [1, 1], [1, 1]],
    }
    for name, values in known.items():
        stops.data[name][:] = values
    row, table = stops.summary().iloc[0], stops.detection()
    assert row[["passed", "pass_is_right", "eliminated"]].tolist() == [0.8, 0.5, 0.6]
    assert row[["years_treated", "years_beyond_need", "replicates"]].tolist() == [11, 3, 5]
    assert row["lost_before"] == pytest.approx(1 / 6)
    assert table[["detected", "false_alarms"]].to_numpy().tolist() == [[0.5, 0], [1, 0.5]]
    passed, too_soon = (line.get_ydata() for line in stops.plot().lines[:2])
    assert (passed[[5, 6, 14]].tolist(), too_soon[-1]) == ([0, 0.2, 0.8], 0.4)
    assert stops.plot_detection().lines[0].get_ydata().tolist() == [0.5, 1]
    assert "50% (15% to 85%)" in repr(stops)


def test_a_zone_without_infection_has_nothing_to_count(small):
    free = small(villages=[{"annual_biting_rate": 0, "population": 50}], treatment={}, burn_in=60)
    stops = sim.stop_when_passed(free, surveillance=FLIES, **QUICK)
    assert stops.data["passed"].all() and not stops.data["alarm"].any()
    assert stops.summary()["lost_before"].item() == 1 and "in 0 infected" in repr(stops)
    stops.plot(), stops.plot_detection()


def test_an_interrupted_job_resumes(treated, tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "SECONDS_BETWEEN_PARTS", -1)
    options, simulate = (
        QUICK | {"checkpoint": tmp_path, "workers": 1},
        histories.SurveyedZone.__call__,
    )

    def only(numbers):
        def call(job, replicate):
            if replicate not in numbers:
                raise KeyboardInterrupt
            return simulate(job, replicate)

        monkeypatch.setattr(histories.SurveyedZone, "__call__", call)

    whole = sim.stop_when_passed(treated, **QUICK)
    only(range(3))
    with pytest.raises(KeyboardInterrupt):
        sim.stop_when_passed(treated, **options)
    only(range(3, 6))
    assert sim.stop_when_passed(treated, **options).data.identical(whole.data)
    with pytest.raises(sim.InputError, match="different inputs"):
        sim.stop_when_passed(treated, WHO.replace(test="rapid"), **options)


@pytest.mark.slow
def test_a_cluster_gives_the_same(treated):
    from distributed import Client

    options = QUICK | {"surveillance": FLIES}
    with Client(n_workers=1, threads_per_worker=1, dashboard_address=None) as client:
        there = sim.stop_when_passed(treated, client=client, **options)
    assert there.data.identical(sim.stop_when_passed(treated, **options).data)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"survey": "who"}, "survey must be a StopSurvey"),
        ({"survey": {}}, "survey must be a StopSurvey"),
        ({"first_after": 41}, r"at most max_years \(40\)"),
        ({"first_after": 2.5}, "first_after must be a whole number"),
        ({"survey_every": 0}, "survey_every must be"),
        ({"surveillance_years": [3]}, "needs surveillance"),
        ({"surveillance": FLIES, "follow_up": 4}, r"follow_up \(4\)"),
        ({"surveillance": FLIES, "surveillance_years": []}, "one or more"),
        ({"probability": 0.9}, "no argument 'probability'"),
        ({"n_runs": 5}, "Write replicates="),
    ],
)
def test_impossible_values_are_refused(treated, arguments, message):
    with pytest.raises(sim.InputError, match=message):
        sim.stop_when_passed(treated, **arguments)


def test_what_cannot_be_surveyed_is_said(treated):
    with pytest.raises(sim.InputError, match="model: must have antibodies"):
        sim.stop_when_passed(sim.Scenario(model="collyer", villages={"r0": 3}, treatment={}))
    with pytest.raises(sim.InputError, match="no bites in month 12"):
        sim.stop_when_passed(treated.replace(parameters={"seasonal_biting": [1] * 11 + [0]}))
    with pytest.warns(sim.InputWarning, match="10 flies are too few ever to pass"):
        sim.stop_when_passed(treated, NEVER, **QUICK | {"replicates": 1})


def test_the_command_writes_what_the_function_gives(oncho, treated, tmp_path):
    treated.save(tmp_path / "zone.yaml")
    flags = [x for key, value in QUICK.items() for x in (f"--{key.replace('_', '-')}", value)]
    design = "--ov16-below", 0.02, "--flies", 0, "--surveillance", "flies"
    done = oncho("stop", tmp_path / "zone.yaml", "--out", tmp_path, *design, *flags)
    assert done.exit_code == 0, done.stderr
    survey = sim.StopSurvey(ov16_below=0.02, flies=0)
    stops = sim.stop_when_passed(treated, survey, surveillance={"flies": FLIES}, **QUICK)
    loaded = sim.StopDecisions.load(tmp_path / "stops.nc")
    assert loaded.data.equals(stops.data) and loaded.detection().equals(stops.detection())
    assert (loaded.scenario, loaded.surveys) == (treated, {"survey": survey})
    table = pd.read_csv(tmp_path / "stops.csv")
    assert table["years_treated"].tolist() == stops.data["years_treated"].to_numpy().tolist()
    assert len(pd.read_csv(tmp_path / "surveillance.csv")) == 5
    done = oncho("stop", tmp_path / "zone.yaml", "--ov16-below", 2)
    assert (done.exit_code, "ov16_below must be" in done.stderr) == (2, True)


def test_format_1_opens():
    stops = sim.StopDecisions.load(Path(__file__).parents[2] / "stored" / "stops-1.nc")
    assert stops.surveys["2%"] == sim.StopSurvey(ov16_below=0.02)
    assert stops.summary().index.tolist() == ["WHO", "2%"]
    assert stops.detection()["years_after"].tolist() == [3, 5, 3, 5]
