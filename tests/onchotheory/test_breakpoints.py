import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import onchotheory as ot
from onchotheory.helminths import histories

HOOKWORM = ot.BreakpointModel(mating="polygamous", z=0.92, aggregation=0.5)
SCHISTOSOME = ot.BreakpointModel(mating="monogamous", z=0.99, aggregation=0.5)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        (HOOKWORM, ["2.04679446", "1.556482", "0.41285258", "5.49751968"]),
        (SCHISTOSOME, ["1.57295706", "5.714081", "0.45449723", "47.5618815"]),
    ],
)
def test_known_values(model, expected):
    fold, states = model.fold(), model.equilibria(r0=3)
    for found, digits in zip(
        (fold.r0, fold.mean, states.breakpoint, states.endemic), expected, strict=True
    ):
        assert f"{found:.{len(digits.split('.')[1])}f}" == digits
    assert states.stable == {"extinction": True, "breakpoint": False, "endemic": True}


def printed_output(model, m):
    """Eqs. 5.2 to 5.4 as the paper has them."""
    k, z = mp.mpf(model.aggregation), mp.mpf(model.z)
    crowding = (1 + m / k * (1 - z)) ** (-k - 1)
    if model.mating == "polygamous":
        return crowding * (1 - ((1 + (1 - z) * m / k) / (1 + (2 - z) * m / (2 * k))) ** (k + 1))
    w = m / (m + k)
    half = mp.quad(lambda x: (1 - mp.cos(x)) / (1 + w * mp.cos(x)) ** (k + 1), [0, 2, 3, mp.pi])
    return crowding * (1 - (1 - w) ** (k + 1) / mp.pi * half)


@pytest.mark.parametrize("k", [0.01, 0.1, 1, 10, 100])
@pytest.mark.parametrize(("mating", "z"), [("polygamous", 0.92), ("monogamous", 0.99)])
def test_folds_and_breakpoints_against_mpmath(mating, z, k):
    model = ot.BreakpointModel(mating=mating, z=z, aggregation=k)
    fold, states = model.fold(), model.equilibria(5)
    with mp.workdps(30):
        # One Newton step from our value measures its error.
        m, h = mp.mpf(fold.mean), mp.mpf(fold.mean) * 1e-8
        below, peak, above = (printed_output(model, x) for x in (m - h, m, m + h))
        assert abs(h * (above - below) / 2 / (above - 2 * peak + below) / m) < 1e-9
        assert abs(fold.r0 * peak - 1) < 1e-9
        for mean in (states.breakpoint, states.endemic):
            low, high = (
                5 * printed_output(model, mp.mpf(mean) * (1 + x)) - 1 for x in (-1e-9, 1e-9)
            )
            assert low * high < 0


def test_exact_monogamy_is_the_mean_number_of_pairs():
    model = ot.BreakpointModel(mating="monogamous", z=0.8, aggregation=0.7, exact_mating=True)
    total, males = np.arange(200)[:, None], np.arange(200)
    chance = stats.nbinom.pmf(total, 0.7, 0.7 / 3.7) * stats.binom.pmf(males, total, 0.5)
    output = (chance * np.minimum(males, total - males) * 0.8 ** (total - 1.0)).sum()
    assert 3 / 2 * model.crowding(3) * model.mating_probability(3) == pytest.approx(
        output, rel=1e-10
    )


def test_no_fold_and_below_the_fold_say_so():
    uncrowded = ot.BreakpointModel(z=1)
    with pytest.raises(ValueError, match="no fold"):
        uncrowded.fold()
    assert uncrowded.growth(uncrowded.equilibria(3).breakpoint, 3) == pytest.approx(0, abs=1e-12)
    below = HOOKWORM.equilibria(2)
    assert (below.breakpoint, below.endemic) == (None, None)
    assert "only extinction remains" in repr(below)
    assert HOOKWORM.equilibria(HOOKWORM.fold().r0).endemic == HOOKWORM.fold().mean


@pytest.mark.parametrize("model", [HOOKWORM, SCHISTOSOME])
@pytest.mark.parametrize("by_continuation", [True, False])
def test_the_branch_passes_through_the_same_fold(model, by_continuation):
    branch = model.bifurcation_diagram(3)
    if by_continuation:
        branch = ot.continue_equilibria(
            lambda x, r0: model.growth(np.exp(x), r0) / np.exp(x),
            np.log(branch.state[-1]),
            3,
            bounds=(1, 3),
        ).mapped(np.exp, branch.names)
    (fold,), states = branch.folds, model.equilibria(3)
    assert (fold.parameter, *fold.state) == pytest.approx(
        (model.fold().r0, model.fold().mean), rel=1e-9
    )
    assert sorted(branch.state[[0, -1], 0]) == pytest.approx([states.breakpoint, states.endemic])
    assert (branch.stable == (branch.state[:, 0] > fold.state[0])).all()


def test_rounds_to_breakpoint_turns_on_eq_2_8():
    assert HOOKWORM.rounds_to_breakpoint(3, coverage=0.8, correlation=0.1) == np.inf
    burdens = ot.post_mda_burden(HOOKWORM.equilibria(3).endemic, 0.5, [1, 2, 3], 0.8, 0.1)
    printed = burdens.aggregation() / ot.Attendance.beta_binomial([1, 2, 3], 0.8, 0.1).pgf(0.05)
    falling = [
        ot.BreakpointModel(aggregation=k).growth(m, 3) < 0
        for m, k in zip(burdens.mean(), printed, strict=True)
    ]
    assert falling.index(True) + 1 == 3
    assert HOOKWORM.rounds_to_breakpoint(3, [0, 1]).tolist() == [np.inf, 1]
    assert HOOKWORM.rounds_to_breakpoint(1.5, 0.5) == 0


@pytest.mark.parametrize("coverage", [0.65, [0.4, 0.9, 0.65, 0.7]])
@pytest.mark.parametrize("rho", [0, 0.25, 1])
def test_simultaneous_rounds_give_section_2(coverage, rho):
    rounds = ot.Rounds([0] * 4, coverage, rho)
    path = HOOKWORM.trajectory(4, rounds, years=0)
    burden = ot.post_mda_burden(path.mean[0], 0.5, attendance=rounds.attendance())
    expected = burden.mean(), burden.aggregation(), burden.prevalence()
    assert (path.mean[-1], path.aggregation[-1], path.prevalence[-1]) == pytest.approx(
        expected, rel=1e-6
    )
    linear = HOOKWORM.trajectory(4, rounds, years=0, method="linear")
    assert (linear.mean[-1], linear.aggregation[-1]) == pytest.approx(expected[:2])


@pytest.mark.parametrize(("gap", "efficacy"), [(1, 0.95), (1 / 12, 0.5), (0.5, 1)])
def test_merging_histories_errs_by_less_than_1e_6(monkeypatch, gap, efficacy):
    rounds = ot.Rounds(gap * np.arange(14), 0.6, 0.3, efficacy)
    paths = []
    for limit in (2**16, 16):
        monkeypatch.setattr(histories, "MAX_HISTORIES", limit)
        paths.append(HOOKWORM.trajectory(5, rounds, years=[14 * gap, 20]))
    for measure in ("mean", "aggregation", "prevalence"):
        np.testing.assert_allclose(*(getattr(path, measure) for path in paths), rtol=1e-6)


def test_histories_grow_no_faster_than_the_rounds():
    rounds = ot.Rounds(np.arange(100), 0.5, 0.3, 0.4)
    people = histories.untreated(10, rounds)
    for number in range(100):
        people = histories.treated(people._replace(mean=0.7 * people.mean + 0.01), rounds, number)
    assert people.share.size < 101 * 420
    assert people.share.sum() == pytest.approx(1)


def test_fate():
    edge = HOOKWORM.equilibria(3).breakpoint
    for method in ("exact", "mean-field"):
        fates = [
            HOOKWORM.trajectory(3, initial_mean=edge * x, method=method).eliminated
            for x in (0.999, 1.001)
        ]
        assert fates == [True, False]
    needed = int(HOOKWORM.rounds_to_elimination(3, 0.7, 0.1))
    fates = [
        HOOKWORM.trajectory(3, ot.Rounds(range(n), 0.7, 0.1)).eliminated
        for n in (needed - 1, needed)
    ]
    assert fates == [False, True]
