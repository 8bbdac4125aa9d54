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


def test_endgame_layout_has_one_table_for_each_unit(small, tmp_path):
    names = ("Abim UGA0512349706", "Hillfoot", "Riverside", "AAA00001")
    villages = [
        {"name": name, "annual_biting_rate": 2e4, "population": 30 * size}
        for size, name in enumerate(names, 1)
    ]
    result = sim.run(small(villages=villages), 3)
    with pytest.warns(sim.InputWarning, match="exactly 200 draws, and these tables have 3"):
        paths = result.export_ntd(tmp_path, "a b", layout="endgame", units={"Hillfoot": "UGA49706"})
    assert [x.relative_to(tmp_path).as_posix() for x in paths] == [
        "a_b/UGA/UGA49706/UGA49706-a_b.csv",
        "a_b/AAA/AAA00002/AAA00002-a_b.csv",
        "a_b/AAA/AAA00001/AAA00001-a_b.csv",
        "PopulationMetadatafile.csv",
    ]
    pair = result.data.isel(village=[0, 1], replicate=1, time=0)
    pooled = (pair["mf_prevalence"] * pair["population"]).sum() / pair["population"].sum()
    assert pd.read_csv(paths[0])["draw_1"][0] == pytest.approx(pooled)
    key = pd.read_csv(paths[-1], index_col="Simulated_villages")
    assert key.loc["Riverside", ["ADMIN0ISO3", "IU_ID"]].tolist() == ["AAA", 2]
    with pytest.raises(sim.InputError, match="five digits"):
        result.export_ntd(tmp_path, layout="endgame", units={"Hillfoot": "../x"})


def test_endgame_option_keeps_the_users_populations(oncho, small, tmp_path):
    small(burn_in=0, end=2001).save(tmp_path / "s.yaml")
    (tmp_path / "ntd").mkdir()
    (mine := tmp_path / "ntd" / "PopulationMetadatafile.csv").write_text("IU_ID\n1\n")
    done = oncho("run", tmp_path / "s.yaml", "--out", tmp_path, "--replicates=200", "--ntd-endgame")
    assert (done.exit_code, done.stderr, mine.read_text()) == (0, "", "IU_ID\n1\n")
    assert pd.read_csv(tmp_path / "ntd/s/AAA/AAA00001/AAA00001-s.csv").columns[-1] == "draw_199"
