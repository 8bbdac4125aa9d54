"""The shared rules under this engine, and each defect of the other implementations."""

import numba
import numpy as np
import pytest
from scipy import stats

import onchotheory as ot
import sim
from onchotheory.epioncho import life_cycle
from sim.engines.catalogue import engine_of
from sim.engines.epioncho.microfilariae import runge_kutta_span
from sim.engines.epioncho.morbidity import goes_blind
from sim.engines.epioncho.state import LARVA, MALE, NEVER, TICKS_A_YEAR
from sim.engines.kernels.chance import new_stream
from sim.running.replicate import blank_record, seeds_of
from sim.scenario.schedule import schedule_of
from sim.validation.epioncho import scenario
from tests.agreement import assert_mean

SCHEME_B = {"participation": "correlated", "coverage_of": "eligible", "never_treated": 0}
MOXIDECTIN = {"drug": "moxidectin", "rounds": 1, "coverage": 1e-9}  # halves the step, treats nobody


def brief(population=200, **fields):
    return scenario(2000, population=population, **{"burn_in": 2, "end": 2003, **fields})


def started(setting):
    engine, schedule = engine_of(setting), schedule_of(setting)
    simulation, record = engine.start(seeds_of(1, 0)), blank_record(engine, schedule)

    def at(month):
        simulation.advance(schedule, month, record)
        return simulation.states[0]

    return at


def people(setting, replicates=1):
    return sim.run(setting.replace(surveys={"people": True}), replicates).people


def test_one_file_drives_both_models():
    text = "end: 2004\nvillages: [{mf_prevalence: 0.7}, {mf_prevalence: 0.6}]\n"
    text += "treatment: [{rounds: 3, villages: [Village 2]}]\n"
    text += "vector_control: [{start: 2002, reduction: 0.5}]"
    for model in ("onchosim", "epioncho-ibm"):
        found = (
            sim.run(sim.Scenario.from_yaml(f"model: {model}\n{text}"), 8)
            .data["mf_prevalence"]
            .mean("replicate")
        )
        assert found.isel(time=0).values == pytest.approx([0.7, 0.6], abs=0.06)
        assert found[1, -1] < found[1, 0] - 0.05


def test_plans_share_history_even_when_one_halves_the_step():
    plans = {
        drug: sim.Treatment(start="2001-02", drug=drug) for drug in ("ivermectin", "moxidectin")
    }
    runs = sim.compare(brief(), plans, 20)
    assert (
        runs["ivermectin"]
        .data.sel(time=[2000, 2001])
        .equals(runs["moxidectin"].data.sel(time=[2000, 2001]))
    )
    assert runs.difference("mf_intensity")["high"].item() < 0
    watched = runs["moxidectin"].scenario.replace(surveys={"per_year": 12, "by_age": True})
    assert (
        sim.run(watched, [2], workers=1)
        .data.sel(time=[2003])
        .equals(runs["moxidectin"].data.sel(replicate=[2], time=[2003]))
    )


def test_required_duration_and_nothing_left_after_elimination():
    setting = brief(40, treatment=[{"per_year": 4}], vector_control=[{}], end=2040)
    assert sim.required_duration(setting, max_years=2, replicates=2).years == 0
    last = sim.run(setting, 2).data.isel(time=-1)
    assert last["eliminated"].all()
    assert not (last["worms_per_person"] + last["l3_per_fly"] + last["severe_itch"]).any()


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"mixing": {}}, "mixing: cannot be used under model 'epioncho-ibm'"),
        ({"human_movement": [[1]]}, "human_movement: cannot"),
        ({"treatment": [{"drug": "ivermectin-set-2"}]}, "'ivermectin' or 'moxidectin'"),
        ({"treatment": [{"participation": "compliance-index"}]}, "participation: must be"),
        ({"parameters": {"uptake_c": 1}}, "uptake_c: is not a parameter.*'onchosim'"),
        (
            {"villages": [{"annual_biting_rate": 1, "exposure_shape": 3.5}]},
            "from 0.2 to 0.4, unless",
        ),
        ({"villages": [{"mf_prevalence": 0.01}]}, "no biting rate"),
    ],
)
def test_what_the_model_cannot_do_is_an_error(fields, words):
    with pytest.raises(sim.InputError, match=words):
        brief().replace(**fields)


def test_a_change_of_coverage_keeps_everyones_rank():
    plan = SCHEME_B | {"correlation": 0.95, "coverage": [0.4, 0.7], "per_year": 12}
    attended = people(brief(2000, burn_in=0, end=2001, treatment=[plan]), 5).query(
        "year == 2001 and age > 6"
    )
    # Shuffled ranks would give 0.4 * 0.7.
    assert_mean(attended["rounds_attended"] == 2, 0.4, resolves=0.03)


def test_no_correlation_gives_the_coverage_and_not_a_half():
    plan = SCHEME_B | {"correlation": 0, "coverage": 0.8}
    assert_mean(
        sim.run(brief(burn_in=0, treatment=[plan]), 20).delivery["delivered"].mean("round"),
        0.8,
        0.02,
    )


def test_the_share_never_treated_changes_only_at_rounds_and_births():
    share = (
        sim.run(brief(1000, treatment=[{"rounds": 1, "coverage": 0.5}]), 1)
        .data["never_treated"]
        .values.ravel()
    )
    assert share[0] == 1
    assert 0.45 < share[1] <= share[2] <= share[3] < 0.6


def test_newborns_inherit_never_being_treated():
    everyone = {"coverage": 1, "min_age": 0, "never_treated": 0.1, "start": 2002}
    with pytest.warns(sim.InputWarning, match="cannot be reached"):
        result = sim.run(brief(200, burn_in=30, treatment=[everyone]), 2)
    assert (result.delivery["delivered"] == 0.9).all()


def test_establishment_follows_the_shape_unless_given():
    def used(shape, **parameters):
        setting = scenario(1000, shape, parameters=parameters)
        return engine_of(setting).settings[0].biology["establishment_low"].item()

    assert [used(0.2), used(0.3), used(0.4), used(0.3, establishment_low=0.5)] == pytest.approx(
        [0.385, 0.186, 0.118, 0.5]
    )


def test_larvae_are_proportional_to_the_human_blood_index():
    def larvae(index):
        setting = scenario(0, population=50, burn_in=1, parameters={"human_blood_index": index})
        return sim.run(setting, 1).data["l3_per_fly"].item()

    assert larvae(0.63) == pytest.approx(2 * larvae(0.315), rel=1e-5)


def test_each_person_keeps_the_curve_of_their_own_latest_drug():
    rounds = [
        {"rounds": 1, "coverage": 0.8},
        {"start": 2001, "rounds": 1, "coverage": 0.3, "drug": "moxidectin"},
    ]
    state, p = started(brief(treatment=rounds))(13), ot.epioncho.EpionchoParameters()
    since = (state.calendar["tick"] - 1 - state.people["dosed"]) / TICKS_A_YEAR
    staying, entering, step = state.mf_staying[:200], state.mf_entering[:200], 1 / TICKS_A_YEAR
    for dosed, offset, exponent in ((0, 0.0096, 1.25), (TICKS_A_YEAR, 0.04, 1.82)):
        own = state.people["dosed"] == dosed
        assert own.sum() > 20
        killing = (since[own] + offset) ** -exponent
        assert -np.log(staying[own]) / step == pytest.approx(killing, rel=1e-3)
        for natural in life_cycle.mf_death_rates(p) + p.mf_ageing_rate:
            spans = [runge_kutta_span(rate, step) for rate in (natural + killing, natural)]
            assert entering[own] == pytest.approx(spans[0] / spans[1], rel=1e-4)
    assert (staying[state.people["dosed"] == NEVER] == 1).all()


@pytest.mark.parametrize(("killing", "step"), [(0.0096**-1.25, 1 / 366), (0.04**-1.82, 1 / 732)])
def test_one_drug_effect_serves_every_class_of_mf_on_the_day_of_a_dose(killing, step):
    p = ot.epioncho.EpionchoParameters()
    natural = life_cycle.mf_death_rates(p) + p.mf_ageing_rate
    natural = np.append(natural, engine_of(brief()).settings[0].biology["typical_mf_leaving"])
    dosed, usual = (runge_kutta_span(rate, step) for rate in (natural + killing, natural))
    for factors in (dosed / usual, (1 - (natural + killing) * dosed) / (1 - natural * usual)):
        assert factors == pytest.approx(factors[-1], rel=1e-3)


@pytest.mark.parametrize("ticks", [1, 2])
def test_the_table_of_male_lifetimes_follows_their_trials_step_by_step(ticks):
    setting = engine_of(brief()).settings[0]
    table, trials = setting.male_lifetime[ticks - 1], setting.male_trials[ticks - 1]
    keep, alias = (table & np.uint64(2**32 - 1)) / 2**31, (table >> np.uint64(32)).astype(int)
    found = (keep + np.bincount(alias, 1 - keep, table.size)) / table.size
    alive, leaves, expected = np.eye(trials.size)[0], -np.expm1(-1 / trials["wait"]), [0]
    for _ in range(table.size - 1):
        left, older = alive * leaves, (alive * leaves * (1 - trials["dies"]))[:-1]
        expected.append(left.sum() - older.sum())
        alive = alive - left + np.append(0, older)
    np.testing.assert_allclose(found.cumsum(), np.cumsum(expected), atol=1e-7)


@pytest.mark.parametrize("treatment", [[], [MOXIDECTIN]])
def test_delays_keep_their_length_in_days_under_either_step(treatment):
    state = started(brief(2000, treatment=treatment, parameters={"blindness_risk": 0.5}))(12)
    now, worms = state.calendar["tick"].item(), state.worms[: state.calendar["worms_used"].item()]
    assert (now, state.calendar["step"].item()) == (2 * 366, 1 if treatment else 2)
    assert 275 < (worms["due"][worms["stage"] == LARVA].max() - now) / 2 < 280
    onsets = state.people["blind_from"][state.people["blind_from"] != NEVER]
    assert 1.8 < (onsets.max() - now) / TICKS_A_YEAR < 2


def test_halving_the_step_changes_no_measure():
    plans = {"daily": None, "half-daily": sim.Treatment(**MOXIDECTIN)}
    data = sim.compare(brief(100), plans, 100).data.isel(time=-1, village=0)
    for measure, resolves in (
        ("severe_itch", 0.03),
        ("worms_per_person", 1),
        ("l3_per_fly", 0.002),
    ):
        assert_mean(data[measure][1] - data[measure][0], 0, resolves)


def test_antibodies_and_epilepsy_need_the_persons_own_male():
    certain = {
        "ov16_sensitivity": 1,
        "ov16_specificity": 1,
        "ov16_fast_share": 1,
        "epilepsy_log_risk": 0,
    }
    setting = scenario(300, burn_in=40, parameters=certain)
    found = people(setting, 2)
    assert found.query("patent_males > 0")["ov16"].any()
    assert len(found.query("patent_males == 0 and patent_females > 0")) > 20
    assert not found.query("patent_males == 0")["ov16"].any()
    state = started(setting)(0)
    assert 0 < state.people["epilepsy"].sum() < state.people["had_both_sexes"].sum() < 400
    assert not state.people["epilepsy"][~state.people["had_both_sexes"]].any()
    worms = state.worms[: state.calendar["worms_used"].item()]
    living = worms[worms["generation"] == state.people["generation"][worms["host"]]]
    assert (
        np.bincount(living["host"], living["stage"] == MALE, 500) == state.people["males"]
    ).all()


@pytest.mark.parametrize(("first_round", "doses"), [(False, 1), (True, 2)])
def test_sterilisation_is_applied_from_the_round_chosen(first_round, doses):
    everyone = sim.Treatment(rounds=2, per_year=12, coverage=1, min_age=0, never_treated=0)
    setting = brief(
        500, end=2001, surveys={"per_year": 6}, parameters={"first_round_sterilises": first_round}
    )
    females = sim.compare(
        setting.replace(villages=[{"annual_biting_rate": 0}]), {"no": None, "yes": everyone}, 10
    ).data
    left = females["patent_females_per_person"].isel(time=1, village=0)
    assert_mean(
        left[1] / left[0],
        (1 - ot.epioncho.EpionchoParameters().ivermectin_sterilised) ** doses,
        0.015,
    )


@pytest.mark.parametrize(("density", "females"), [(30, 2), (250, 40), (700, 40)])
def test_a_trial_for_blindness_has_the_mean_hazard_over_all_counts(density, females):
    setting = engine_of(brief()).settings[0]
    highest, rng = setting.morbidity[-1], new_stream(np.random.SeedSequence(3))
    passed = _blindness_trials(float(density), females, setting.biology[0], highest, rng)
    counts, k = np.arange(100_000), 0.313 + 0.0478 * females
    hazards = -np.log1p(-0.003 * np.exp(0.01 * np.minimum(np.round(counts / 4), 580))) / 730
    expected = stats.nbinom.pmf(counts, 2 * k, k / (k + 2 * density)) @ hazards / highest
    assert_mean(passed, expected, resolves=0.08 * expected)


@numba.njit
def _blindness_trials(density, females, biology, highest, rng):
    return np.array(
        [1.0 * goes_blind(density, females, biology, highest, rng) for _ in range(4_000_000)]
    )
