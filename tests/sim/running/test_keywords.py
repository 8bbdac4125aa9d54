"""An unknown keyword says what to write instead."""

import pytest

import sim

CALLS = {
    "run": sim.run,
    "sweep": lambda x, **more: sim.sweep({"a": x}, **more),
    "compare": lambda x, **more: sim.compare(x, {"a": None}, **more),
    "required_duration": sim.required_duration,
    "required_durations": lambda x, **more: sim.required_durations(x, {"a": None}, **more),
    "grid": lambda x, **more: sim.grid(x, {"burn_in": [1]}, **more),
    "duration_grid": lambda x, **more: sim.duration_grid(x, {"burn_in": [1]}, **more),
}
ADVICE = {
    "n": "Write replicates= instead",
    "n_replicates": "Write replicates= instead",
    "n_jobs": "Write workers= instead",
    "Seed": "Write seed= instead",
    "chekpoint": "Write checkpoint= instead",
    "model": r"(use scenario.replace\(model=|vary=.'model')",
    "coverage": "(belongs to `treatment`|vary=.'coverage')",
    "worm_lifespan": "(belongs to `parameters`|vary=.'worm_lifespan')",
    "_kept": "It takes .*replicates, seed, .*workers",
}


@pytest.mark.parametrize("name", CALLS)
def test_unknown_keywords(small, name):
    for word, advice in ADVICE.items():
        with pytest.raises(sim.InputError, match=rf"{name}\(\) has no argument '{word}'.*{advice}"):
            CALLS[name](small(), **{word: 5})


def test_a_misspelt_required_argument_a_plot_and_a_rerun(small):
    with pytest.raises(sim.InputError, match="Write plans= instead"):
        sim.compare(small(), plan={"a": None})
    result = sim.run(small(), 1)
    assert result.plot(lw=3).lines[0].get_linewidth() == 3
    with pytest.raises(sim.InputError, match="Write village= instead"):
        result.plot(villages="Riverside")
    with pytest.raises(sim.InputError, match=r"rerun\(\) has no argument 'seed'. It takes workers"):
        result.rerun(seed=2)
