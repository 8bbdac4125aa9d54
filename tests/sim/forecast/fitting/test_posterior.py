"""The fit, on a stand-in for the engine whose posterior is known exactly."""

import numpy as np
import pytest
from scipy import stats

from sim.forecast.fitting.joint import Ranked, chance_of_all, joint_draws, mean_product
from sim.forecast.fitting.learning import UNLEARNT, learn
from sim.forecast.model.unknowns import UNKNOWNS
from sim.inference.sampler import Proposal, effective_size, log_mixture
from tests.stand_in import COLUMN, SCORES, fitted, moments, posterior, prevalence, survey, village

PROGRAMME, DISTRICT = UNKNOWNS["true_coverage"].by_programme, UNKNOWNS["true_coverage"].by_district
OWN = 1 - PROGRAMME - DISTRICT


def exact_means(villages):
    """By sums over a grid of the programme's, each district's and each village's score."""

    def step(variance):
        return stats.norm.pdf(SCORES[:, None], SCORES, np.sqrt(variance))

    def likelihood(x):
        return np.prod(
            [stats.binom.pmf(s.positive, s.examined, prevalence(SCORES)) for s in x.surveys], 0
        )

    own, district = step(OWN), step(DISTRICT)

    def evidence(weighted):
        found = stats.norm.pdf(SCORES, 0, np.sqrt(PROGRAMME))
        for name in {x.district for x in villages}:
            members = [
                own @ (likelihood(x) * (SCORES if x is weighted else 1))
                for x in villages
                if x.district == name
            ]
            found = found * (district @ np.prod(members, axis=0))
        return found.sum()

    return [evidence(x) / evidence(None) for x in villages]


CASES = {
    "alone": [village("A", "North", -2)],
    "beside one that says nothing": [village("A", "North", -2), village("B", "North")],
    "among many like it": [village(f"V{i}", "North", -1.7) for i in range(20)],
    "near and far": [
        *(village(f"V{i}", "North", score) for i, score in enumerate([0.4, 0.8, 1, 1, 1.2, 1.6])),
        village("Near", "North"),
        village("Far", "South"),
    ],
}


@pytest.mark.parametrize("draws", [300, 3000])
@pytest.mark.parametrize("case", CASES)
def test_each_village_has_the_exact_posterior_mean_whatever_the_draws(case, draws):
    found = [moments(fit)[0] for fit in fitted(CASES[case], draws)]
    assert found == pytest.approx(exact_means(CASES[case]), abs=0.1)


def test_without_pooling_a_neighbour_learns_nothing():
    villages = CASES["near and far"]
    assert exact_means(villages)[-2] > 0.5
    assert abs(moments(fitted(villages, pooled=False)[-2])[0]) < 0.1


def test_a_baseline_weighs_its_own_village_and_tells_the_others_nothing():
    villages = [x._replace(history=()) for x in CASES["near and far"]]
    assert exact_means(villages)[-2] > 0.5
    *surveyed, near, _ = (moments(fit)[0] for fit in fitted(villages))
    assert surveyed == pytest.approx([exact_means([x])[0] for x in villages[:-2]], abs=0.1)
    assert abs(near) < 0.1


def test_many_villages_that_share_runs_do_not_become_sure_of_what_does_not_matter():
    fits = fitted([village(f"V{i}", f"D{i % 6}", 1.5) for i in range(60)])
    others = np.delete(fits[0].library.scores, COLUMN, axis=1)
    assert np.abs(fits[0].weights @ others).max() < 0.5
    assert (fits[0].weights @ others**2).min() > 0.7


@pytest.mark.parametrize("surveys", [1, 16])
def test_sixteen_surveys_get_as_many_runs_as_one_and_the_right_posterior(surveys):
    (fit,) = fitted([village("A", score=0.5, surveys=surveys)], draws=200)
    variance = 1 / (1 + 4 * surveys)
    assert fit.effective_size >= 100
    assert (fit.weights.size > 200) == (surveys == 16)
    mean, spread = moments(fit)
    assert mean == pytest.approx(0.5 * (1 - variance), abs=4 * np.sqrt(variance / 100))
    assert spread == pytest.approx(variance, rel=4 * np.sqrt(2 / 100))


@pytest.mark.parametrize("pooled", [False, True])
def test_a_survey_of_a_district_measures_the_mean_of_its_villages(pooled):
    villages = [village(name, "North") for name in "ABCD"] + [village("Far", "South")]
    whole = survey(1, examined=400, district="North")
    *own, far = fitted(villages, 1000, pooled, district_surveys=(whole,))
    of_the_mean = (OWN / 4 + PROGRAMME + DISTRICT) if pooled else 1 / 4
    gain = 1 / (of_the_mean + 0.24 / 4)
    assert [moments(x)[0] for x in own] == pytest.approx([gain * of_the_mean] * 4, abs=0.1)
    assert moments(far)[0] == pytest.approx(gain * PROGRAMME * pooled, abs=0.15)


def ranked(fits):
    return [Ranked.of(x, x.library.scores[:, COLUMN]) for x in fits]


@pytest.mark.parametrize(
    ("pooled", "district", "correlation"),
    [(True, "", PROGRAMME), (True, "North", PROGRAMME + DISTRICT), (False, "North", 0)],
)
def test_what_villages_share_is_shared_in_their_total(pooled, district, correlation):
    fits = fitted([village(f"V{i}", district) for i in range(10)], 2000, pooled)
    runs = joint_draws(ranked(fits), 4000, seed=1)
    scores = np.array([x.library.scores[own, COLUMN] for x, own in zip(fits, runs, strict=True)])
    assert scores.mean(axis=1) == pytest.approx([moments(x)[0] for x in fits], abs=0.01)
    # The variance of 4,000 draws is known to 2%, and that of 2,000 runs to 3%.
    assert scores.sum(axis=0).var() == pytest.approx(10 * (1 + 9 * correlation), rel=0.15)


def test_the_chance_of_all_is_that_of_a_correlated_normal():
    fits = fitted([village(f"V{i}", "North") for i in range(5)], 2000)
    covariance = PROGRAMME + DISTRICT + OWN * np.eye(5)
    exact = stats.multivariate_normal(cov=covariance, seed=1).cdf([stats.norm.ppf(0.9)] * 5)
    found = chance_of_all(ranked(fits), [np.array([0, 0.9, 1])] * 5, seed=1)
    assert found == pytest.approx([0, exact, 1], abs=0.02)
    low = [x.library.scores[:, COLUMN] < stats.norm.ppf(0.9) for x in fits]
    assert mean_product(ranked(fits), low, seed=1) == pytest.approx(exact, abs=0.02)
    halves = [np.full(x.weights.size, 0.5) for x in fits]
    assert mean_product(ranked(fits), halves, seed=1) == pytest.approx(0.5**5)
    assert 0.9**5 + 0.1 < exact < 0.9 - 0.1


def test_the_prior_is_learnt_from_programmes_and_only_where_they_show_it():
    def learnt(scores):
        programmes = [
            posterior(
                [village(f"V{i}", f"D{i}", score) for i in range(4)], seed=seed, learnt=UNLEARNT
            )
            for seed, score in enumerate(scores)
        ]
        return learn(programmes)

    alike, apart = learnt([1] * 6), learnt([-1.5, 1.5] * 3)
    # Each programme measures the centre with this variance, and it is 0 +- 0.35 beforehand.
    variance = (0.75 * PROGRAMME + (DISTRICT + OWN + 0.24) / 4) / 6
    assert alike["true_coverage"]["centre"] == pytest.approx(
        0.35**2 / (0.35**2 + variance), abs=0.1
    )
    assert abs(apart["true_coverage"]["centre"]) < 0.1
    assert alike["true_coverage"]["spread"] < 0.7 < 1 < apart["true_coverage"]["spread"]
    assert abs(alike["share_never_treated"]["centre"]) < 0.2


def test_a_universal_part_passes_from_one_programme_to_the_next(monkeypatch):
    def centre(universal):
        unknown = UNKNOWNS["true_coverage"]._replace(universal=universal)
        monkeypatch.setitem(UNKNOWNS, "true_coverage", unknown)
        one = posterior([village(f"V{i}", f"D{i}", 1) for i in range(4)], learnt=UNLEARNT)
        return learn([one])["true_coverage"]["centre"]

    for universal in (0, 0.35):
        before, noise = 0.35**2 + universal, PROGRAMME - universal + (DISTRICT + OWN + 0.24) / 4
        assert centre(universal) == pytest.approx(before / (before + noise), abs=0.1)


def test_the_density_of_a_mixture_of_proposals():
    roots = np.array([[[1, 0], [0.5, 2]], [[0.3, 0], [-1, 1]]])
    proposals = [Proposal(10, np.array([0, 1]), roots[0]), Proposal(30, np.array([2, 0]), roots[1])]
    scores = np.random.default_rng(1).normal(size=(700, 2))
    exact = sum(
        x.size * stats.multivariate_normal(x.mean, x.root @ x.root.T).pdf(scores) for x in proposals
    )
    assert np.exp(log_mixture(proposals, scores)) == pytest.approx(2 * np.pi * exact)


def test_a_run_that_is_drawn_twice_counts_once():
    assert effective_size(np.array([3.0, 1.0])) == 1.6
