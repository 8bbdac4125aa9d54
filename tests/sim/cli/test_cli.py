import pandas as pd
import pytest

import sim


@pytest.fixture
def scenario_file(small, tmp_path):
    small(villages=[{"name": "=SUM(A1)", "annual_biting_rate": 2e4}]).save(tmp_path / "s.yaml")
    return tmp_path / "s.yaml"


def test_run_writes_results_and_a_summary(oncho, scenario_file, tmp_path):
    done = oncho("run", scenario_file, "--out", tmp_path / "out", "--replicates", 4, "--by-age")
    assert done.exit_code == 0
    summary = pd.read_csv(tmp_path / "out" / "summary.csv")
    assert " ".join(summary) == "village year measure mean sd q05 q50 q95 replicates"
    assert set(summary["village"]) == {"'=SUM(A1)"}
    result = sim.Result.load(tmp_path / "out" / "results.nc")
    assert result.by_age.sizes["replicate"] == 4
    assert summary["mean"].to_numpy() == pytest.approx(result.summary()["mean"], rel=1e-7)


@pytest.mark.parametrize(("failure", "status"), [(KeyboardInterrupt, 130), (OSError("full"), 1)])
def test_a_failed_run_leaves_earlier_output_whole(
    oncho, scenario_file, tmp_path, monkeypatch, failure, status
):
    words = ("run", scenario_file, "--out", tmp_path / "out", "--replicates", 2)
    oncho(*words)
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}

    def fail(*_, **__):
        raise failure

    monkeypatch.setattr(pd.DataFrame, "to_csv", fail)
    assert oncho(*words, "--seed", 2).exit_code == status
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before


def test_missing_input_and_unusable_output(oncho, scenario_file, tmp_path):
    missing = oncho("run", tmp_path / "none.yaml", "--out", tmp_path)
    blocked = oncho("run", scenario_file, "--out", scenario_file)
    assert (missing.exit_code, blocked.exit_code) == (2, 2)
    assert "none.yaml: cannot be read" in missing.stderr
    assert "cannot be used as a folder" in blocked.stderr
