import pandas as pd
import pytest

import sim


def test_ntd_table(small, tmp_path):
    villages = [
        {"name": name, "annual_biting_rate": 2e4, "population": 50} for name in ("../a", "A")
    ]
    result = sim.run(small(villages=villages, surveys={"per_year": 2}), 3)
    paths = result.export_ntd(tmp_path, "annual")
    assert paths == [tmp_path / "1_a-annual.csv", tmp_path / "2_A-annual.csv"]
    table = pd.read_csv(paths[1], index_col="year_id")
    assert list(table) == ["age_start", "age_end", "measure", "draw_0", "draw_1", "draw_2"]
    assert table.index.tolist() == list(range(2000, 2011))
    expected = result.data["mf_prevalence"].sel(village="A", time=2004, replicate=2)
    assert table.loc[2004, ["measure", "draw_2"]].tolist() == [
        "prevalence",
        pytest.approx(expected),
    ]
