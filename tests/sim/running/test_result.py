"""Stored results open whole. Add to the stored examples; never change one."""

from pathlib import Path

import sim

STORED = Path(__file__).parents[2] / "stored"


def test_format_1_gains_the_share_treated():
    coverage = sim.Result.load(STORED / "result-1.nc").coverage()
    assert coverage["treated"].equals(coverage["delivered"])


def test_format_2():
    result = sim.Result.load(STORED / "result-2.nc")
    assert (result.seed, result.scenario.standing_imports) == (7, [20])
    plain, tested = result.coverage().itertuples()
    assert plain.treated == plain.delivered
    assert 0 < tested.treated < tested.delivered
    assert set(result.data) <= set(result.rerun().data)
