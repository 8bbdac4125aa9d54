"""The rows, doses and classes that stand for a very large village."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

import onchotheory as ot
from onchotheory.epioncho import life_cycle
from onchotheory.epioncho.months import ageing_of
from onchotheory.onchosim import demography
from onchotheory.onchosim.bites import few_classes, residents
from onchotheory.onchosim.blindness import lost_to_blindness
from onchotheory.onchosim.cohorts import Cohorts
from onchotheory.onchosim.microfilariae import Microfilariae
from onchotheory.onchosim.worms import mf_in_skin
from onchotheory.programme.attendance import chances_in
from onchotheory.programme.dealing import Infectiousness, deal
from onchotheory.programme.people import People
from onchotheory.programme.schedule import VillageRound

P = ot.preset()
AGES = demography.stable_age_distribution(P)
KINDS = ("compliance-index", "by-age", "random", "systematic", "correlated", "probit")


@given(st.sampled_from(KINDS), st.floats(0.1, 0.6), st.integers(0, 500), st.floats(0, 0.1))
def test_a_round_reaches_its_coverage(kind, coverage, month, never_treated):
    plan = VillageRound(month, 0, coverage, None, kind, 0.4, never_treated)
    people = People(AGES, [plan], 16)
    weight, everyone = people.weight(month), np.ones(people.size)
    chance, reachable = chances_in(plan, people, everyone, np.array(P.compliance))
    assert weight.sum() == pytest.approx(1)
    assert reachable == pytest.approx(coverage)
    assert weight @ chance == pytest.approx(coverage, abs=0.004)
    doses = deal(
        chance, people, month, Infectiousness(everyone, *[1.0 * people.band] * 2), graded=True
    )
    # Independent draws would have a standard error of 0.013, and of 0.01 in the mean rank.
    assert weight[doses.rows].sum() == pytest.approx(weight @ chance, abs=0.004)
    assert np.average(doses.rank, weights=weight[doses.rows]) == pytest.approx(0.5, abs=0.01)
    assert chance[doses.rows].min() > 0


@pytest.mark.parametrize("time", [[1.0], [0.8, 0.15, 0.05]])
@pytest.mark.parametrize("shape", [0.3, 3.5])
def test_a_few_classes_keep_the_means_of_many(shape, time):
    fine = residents(P, shape, np.array(time), 10, None)
    few = few_classes(fine, 1)
    assert few.share.shape[1] < 100
    for size in (0.1, 2, 20):
        force = size * np.arange(1, len(time) + 1) ** 2
        exact = fine.share @ np.exp(-fine.exposure @ force)
        assert (few.share * np.exp(-few.exposure @ force)).sum() / 2 == pytest.approx(
            exact, abs=0.003
        )


@pytest.mark.parametrize("changes", [{}, {"mf_lifespan_months": 1}, {"mf_survival": "exponential"}])
def test_the_load_is_the_window_of_past_outputs_whatever_the_spells(changes):
    p, people = P.replace(**changes), People(AGES, [], 1)
    rng, everyone = np.random.default_rng(1), np.ones((12, people.size), np.float32)
    cohorts = Cohorts(p, people, rng.random((12, 1)), everyone)
    mf, outputs, adult = Microfilariae(cohorts), [], 40
    for months in (5, 1, 12, 2, 3, 7):
        spell = mf.produce(len(outputs), months, np.array([months - 1]))
        cohorts.infect(rng.random((months, 1)), everyone[:months])
        outputs += list(spell.months.output[:, adult])
        expected = np.convolve(outputs, mf_in_skin(p))[len(outputs) - months : len(outputs)]
        assert spell.total[:, adult] == pytest.approx(expected, rel=1e-5)
        assert mf.now.load[..., adult].sum() == pytest.approx(expected[-1], rel=1e-3)
    assert min(outputs) > 1


def test_the_blind_lose_a_uniform_share_of_the_life_left():
    rng, (ages, alive) = np.random.default_rng(2), np.array([(0, 1), *P.life_table]).T
    natural = np.interp(-rng.random(400_000), -alive, ages)
    natural = natural[natural > 45]
    lost = 30 + (natural - 30) * rng.random(natural.size) < 45
    found = lost_to_blindness(P, np.array(45.0), np.array(30.0))
    assert found == pytest.approx(lost.mean(), abs=4 * lost.std() / lost.size**0.5)


def test_fewer_coordinates_keep_a_worms_life():
    p = ot.epioncho.EpionchoParameters()
    worms, _ = ageing_of(p)
    assert worms.entering.size < 15
    for months in (0, 60, 150, 300):
        exact = linalg.expm(life_cycle.worm_generator(p) * (months + 0.5) / 12)[:, 0].sum()
        alive = worms.totals[0, 0] @ np.linalg.matrix_power(worms.month, months) @ worms.entering
        assert alive == pytest.approx(exact, abs=1e-4)
