import numpy as np
import pytest

import onchotheory as ot


def cubic(x, p, q=1.0):
    return [p + q * x[0] - x[0] ** 3, x[0] - x[1], x[1] ** 2 - 2 * x[2]]


def test_both_folds_of_an_s_curve_in_three_dimensions():
    branch = ot.continue_equilibria(cubic, [1, 1, 0.5], 0, bounds=(-2, 2))
    assert sorted(f.parameter for f in branch.folds) == pytest.approx(
        [-2 / 27**0.5, 2 / 27**0.5], rel=1e-10
    )
    assert [abs(f.state[0]) for f in branch.folds] == pytest.approx([3**-0.5] * 2, rel=1e-9)
    assert branch.parameter[[0, -1]].tolist() == [-2, 2]
    assert (branch.stable == (np.abs(branch.state[:, 0]) > 3**-0.5 + 1e-8)).all()
    assert [line.get_linestyle() for line in branch.plot().lines[1:4]] == ["-", "--", "-"]


def test_a_fold_is_followed_through_a_cusp():
    fold = ot.continue_equilibria(cubic, [1, 1, 0.5], 0, bounds=(-2, 2)).folds[0]
    path = ot.continue_fold(cubic, fold, 1.0, bounds=(-1, 3))
    np.testing.assert_allclose(27 * path.state[:, 0] ** 2, 4 * path.parameter**3, atol=1e-7)
    assert path.parameter[[0, -1]].tolist() == [3, 3]
    assert path.folds[0].parameter == pytest.approx(0, abs=1e-8)


def test_a_closed_loop_ends_where_it_began():
    branch = ot.continue_equilibria(lambda x, p: 1 - x**2 - p**2, [1], 0, bounds=(-2, 2))
    assert [f.parameter for f in branch.folds] == pytest.approx([1, -1])
    assert branch.state[0] == branch.state[-1]


def test_instability_without_a_fold_is_labelled():
    branch = ot.continue_equilibria(lambda x, p: [[p, -1], [1, p]] @ x, [0, 0], -1, bounds=(-1, 1))
    assert (branch.stable == (branch.parameter < 0)).all()


@pytest.mark.parametrize(
    ("rates", "words", "parameter"),
    [
        (lambda x, p: np.sqrt(2 - p) - x, "not finite", 2),
        (lambda x, p: 1 - (2 - p) * x, "state_bounds", 2),
        (lambda x, p: 1 + x**2, "no equilibrium was found", 1),
    ],
)
def test_a_branch_is_never_cut_short_in_silence(rates, words, parameter):
    with pytest.raises(ot.ContinuationError, match=words) as failure:
        ot.continue_equilibria(rates, [1], 1, bounds=(0, 3), max_points=150)
    assert failure.value.parameter == pytest.approx(parameter, abs=0.01)


def test_state_bounds_end_a_branch():
    branch = ot.continue_equilibria(
        lambda x, p: 1 - (2 - p) * x, [1], 1, bounds=(0, 3), state_bounds=(0, 10)
    )
    assert (branch.parameter[-1], branch.state[-1, 0]) == pytest.approx((1.9, 10))
