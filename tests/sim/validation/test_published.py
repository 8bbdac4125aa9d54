"""The readings of the papers that `docs/misprints.md` argues for."""

import pandas as pd
import pytest

from sim.validation import connected_villages, mixing


@pytest.mark.slow
def test_village_2_of_figure_4_fits_five_percent_away_and_not_three():
    runs = {away: connected_villages.figure_4(away, 200, seed=1) for away in (0.03, 0.05)}
    checks = [x for x in connected_villages.figure_4_checks(runs) if "village 2" in x.name]
    assert all(x.standard_error < x.tolerance / 3 for x in checks)
    assert [(x.passed, bool(x.aside)) for x in checks] == [(False, False)] * 2 + [(True, True)] * 2


def test_the_ratio_of_larvae_is_judged_below_20_percent_in_infected_villages():
    columns = ["mf_prevalence", "larvae_per_bite_high_risk", "larvae_per_bite_low_risk"]
    swept = pd.DataFrame([(0.01, 1, 1), (0.1, 24, 2), (0.15, 1, 0), (0.5, 2, 1)], columns=columns)
    sweeps = dict.fromkeys([mixing.SETTINGS[0], mixing.SETTINGS[3], mixing.MIRRORED[1]], swept)
    text, mirrored = mixing.larval_ratio_checks(sweeps)
    assert (text.found, text.verdict) == (12, "pass")
    assert "not counted" in mirrored.verdict
