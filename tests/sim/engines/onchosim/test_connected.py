"""Several villages and fly populations."""

import numpy as np
import pytest

import onchotheory as ot
import sim
from onchotheory.onchosim.mixing import shape_ratio
from sim.theory.villages import region_of
from sim.validation import connected_villages, mixing
from tests.agreement import assert_pass, same_surveys
from tests.twins import literal_onchosim

MEASURES = ("mf_prevalence", "cmfl", "patent_females_per_person", "annual_transmission_potential")
EVERYTHING = {
    "human_movement": [[0.9, 0.1, 0], [0.2, 0.7, 0.1], [0, 0, 1]],
    "fly_movement": [[0.8, 0.1, 0.1], [0, 1, 0], [0.3, 0, 0.7]],
    "mixing": {"high_risk_share": 0.25, "segregation": 0.8},
}


def region(sizes=(100, 60, 40), **fields):
    villages = [
        sim.Village(name=name, annual_biting_rate=rate, population=size, exposure_shape=shape)
        for name, rate, size, shape in zip(
            "ABC", (22_000, 6000, 12_000), sizes, (3.5, 1, 2), strict=True
        )
    ]
    return sim.Scenario(**{"burn_in": 20, "end": 2008, "villages": villages, **fields})


def surveyed(scenario, seed, **village):
    data = sim.run(scenario, 400, seed).data.isel(**village)
    return {name: data[name].to_numpy() for name in MEASURES}


def test_villages_without_movement_are_separate_villages():
    together = region(human_movement=np.eye(3).tolist(), fly_movement=np.eye(3).tolist())
    for v, village in enumerate(together.villages):
        alone = sim.Scenario(burn_in=20, end=2008, villages=[village])
        assert_pass(same_surveys(surveyed(alone, 41), surveyed(together, 42, village=[v]), [0, 8]))


def test_zero_segregation_is_one_fly_population_and_more_is_not():
    one = surveyed(region(), 43)
    assert_pass(same_surveys(one, surveyed(region(mixing={"segregation": 0}), 44), [0, 8]))
    assert same_surveys(one, surveyed(region(mixing={"segregation": 0.9}), 44), [0, 8]).missed


@pytest.mark.parametrize("replicates", [80, pytest.param(500, marks=pytest.mark.slow)])
def test_engine_agrees_with_literal_twin_with_movement(replicates):
    scenario = region(
        **EVERYTHING,
        treatment=[{"rounds": 4, "villages": ["A"]}],
        vector_control=[{"start": 2002, "reduction": 0.9, "villages": ["C"]}],
    )
    literal = literal_onchosim(scenario, replicates, seed=45)
    assert_pass(same_surveys(literal, sim.run(scenario, 5 * replicates, 46).data, [0, 3, 8]))
    assert same_surveys(
        literal, sim.run(scenario.replace(fly_movement=None), 400, 46).data, [0]
    ).missed


@pytest.mark.parametrize("model", ["onchosim", "onchosim-s1", "onchosim-devos"])
def test_theory_is_within_2_points_of_large_villages(model):
    scenario = region((6000, 4000, 3000), model=model, burn_in=120, end=2020, **EVERYTHING)
    found, theory = (
        sim.run(scenario, 4, 47).data,
        region_of(scenario).equilibrium(scenario.biting_rates),
    )
    assert found["mf_prevalence"].mean(["replicate", "time"]).values == pytest.approx(
        theory.mf_prevalence, abs=0.02
    )
    high, low = (
        found[f"larvae_per_bite_{x}_risk"].mean(["replicate", "time"]) for x in ("high", "low")
    )
    assert (high / low).values == pytest.approx(
        np.divide(*theory.larvae_per_bite.T[::-1]), rel=0.12
    )


def test_nothing_is_passed_on_where_nobody_is_bitten():
    villages = [{"annual_biting_rate": 20_000}, {"annual_biting_rate": 0}]
    scenario = sim.Scenario(burn_in=60, villages=villages, fly_movement=[[0.9, 0.1], [0.5, 0.5]])
    assert sim.run(scenario, 2).data["eliminated"].isel(time=-1).values.tolist() == [[0, 1]] * 2
    assert region_of(scenario).equilibrium([20_000, 0]).mf_prevalence[1] == 0


def test_region_of_one_village_is_the_single_village_theory():
    fold, same = (
        ot.transmission_threshold(1.0),
        ot.Region(exposure_shape=1, mixing=(0.25, 0)).threshold(),
    )
    assert same.annual_biting_rate[0] == pytest.approx(fold.annual_biting_rate, rel=1e-5)
    assert (same.mf_prevalence[0], same.larval_ratio) == pytest.approx(
        (fold.mf_prevalence, 1), rel=1e-4
    )
    apart = ot.Region([400, 400], exposure_shape=1).threshold([1, 0.8])
    assert apart.annual_biting_rate[0] == pytest.approx(fold.annual_biting_rate, rel=1e-5)


def test_curve_passes_through_the_fold():
    theory = region_of(connected_villages.scenario([16_000, 8000], 0.05))
    curve = theory.endemic_curve([16_000, 8000])
    edge = theory.threshold([2, 1]).annual_biting_rate
    assert min(fold.parameter for fold in curve.folds) == pytest.approx(edge[0])
    assert curve.stable[[0, -1]].tolist() in ([True, False], [False, True])
    assert theory.equilibrium(1.002 * edge).mf_prevalence.all()
    assert not theory.equilibrium(0.998 * edge).mf_prevalence.any()


def test_prevalences_of_connected_villages_are_solved_together():
    moving = {"model": "onchosim-devos", "human_movement": [[0.95, 0.05], [0.05, 0.95]]}
    scenario = sim.Scenario(villages=[{"mf_prevalence": 0.8}, {"mf_prevalence": 0.3}], **moving)
    assert region_of(scenario).equilibrium(scenario.biting_rates).mf_prevalence == pytest.approx(
        [0.8, 0.3]
    )
    with pytest.raises(sim.InputError, match="no biting rates give"):
        sim.Scenario(villages=[{"annual_biting_rate": 40_000}, {"mf_prevalence": 0.01}], **moving)


def test_published_bite_shares_and_prevalences():
    ratios = [shape_ratio(share, 0.8) for share in (0.5, 0.25, 0.1)]
    assert ratios == pytest.approx([1, 2.6267, 5.6147], abs=5e-5)
    assert [round(100 * s.high_risk_bites()) for s in mixing.SETTINGS[1:4]] == [69, 44, 26]
    for shape, expected in ((3.5, 0.88), (1, 0.79)):
        found = mixing.sweep(mixing.ExposurePattern(shape), 40, 48, [20_000])[
            "mf_prevalence"
        ].mean()
        assert found == pytest.approx(expected, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("number", [2, 9, 13])
def test_a_row_of_the_2021_table(number):
    assert_pass(
        connected_villages.checks([connected_villages.table_row(number, 60, 49, max_years=20)])
    )


@pytest.mark.slow
def test_the_2018_table_is_met_by_the_mirrored_reading_and_not_by_the_text():
    def checks(settings):
        sweeps = {setting: mixing.sweep(setting, 150, seed=50) for setting in settings}
        return mixing.checks(mixing.table(sweeps, 400, seed=50))

    assert_pass(checks([*mixing.SETTINGS[:2], *mixing.MIRRORED]))
    assert len(checks(mixing.SETTINGS[2:4]).missed) == 18


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"human_movement": [[1, 0, 0]]}, "human_movement: must have a row for each of the 3"),
        ({"fly_movement": [[1, 0, 0], [0, 1], [0, 0, 1]]}, r"row 2 \(B\) must have 3 entries"),
        ({"fly_movement": [[1, 0, 0], [0, 1, 0], [-0.1, 0, 1.1]]}, r"row 3 \(C\) must have no neg"),
        (
            {"human_movement": [[0.9, 0, 0], [0, 1, 0], [0, 0, 1]]},
            r"row 1 \(A\) must sum to 1, got 0.9",
        ),
        (
            {"treatment": [{"villages": ["b"]}]},
            "'b' is not a village. The nearest valid one is 'B'",
        ),
        ({"vector_control": [{"villages": ["A", "A"]}]}, "'A' is repeated"),
        ({"villages": [{"name": "A", "annual_biting_rate": 1}] * 2}, "'A' is repeated"),
    ],
)
def test_bad_geography(fields, words):
    with pytest.raises(sim.InputError, match=words):
        region(**fields)
