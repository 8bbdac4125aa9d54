import pytest

import sim


@pytest.mark.parametrize("make", [sim.Theory, sim.theory_of])
def test_the_class_and_the_function_check_alike(small, make):
    with pytest.raises(sim.InputError, match="test-and-treat"):
        make(small(treatment={"only_if": "skin-snip"}))
    with pytest.raises(sim.InputError, match="must be a Scenario"):
        make("riverside.yaml")
    with pytest.raises(sim.InputError, match="resolution must be"):
        make(small(), resolution=0)
    with pytest.warns(sim.InputWarning) as caught:
        make(small(end=2000, parameters={"mf_killed": 0.5}))
    assert [str(x.message).split(":")[0] for x in caught] == ["parameters.mf_killed", "burn_in"]
