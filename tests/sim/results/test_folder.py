"""No output is ever mixed or lost."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import sim
from sim.files import path_of, replacing
from sim.results.folder import reserved


def contents(folder):
    return {x.relative_to(folder).as_posix(): x.read_bytes() for x in folder.rglob("*.*")}


@pytest.fixture
def run(oncho, small, tmp_path):
    small(treatment=[{}]).save(tmp_path / "s.yaml")
    words = ("run", tmp_path / "s.yaml", "--out", tmp_path / "out", "--replicates", 2)
    return lambda *more: oncho(*words, *more)


def test_a_second_job_is_refused_until_the_first_ends_or_is_killed(run, oncho, tmp_path):
    code = "import sys; from sim.results.folder import reserved\n"
    code += "with reserved(sys.argv[1]): print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code, tmp_path / "out"], **pipes) as first:
        first.stdout.readline()
        refused = [
            run("--restart"),
            oncho("duration", tmp_path / "s.yaml", "--out", tmp_path / "out"),
        ]
        first.kill()
    assert [(x.exit_code, "in use by another job" in x.stderr) for x in refused] == [(2, True)] * 2
    assert run().exit_code == 0
    assert set(contents(tmp_path / "out")) == {"results.nc", "summary.csv"}


def test_a_file_system_without_locks_gets_a_warning(tmp_path, monkeypatch):
    def no_locks(_):
        raise OSError(38, "Function not implemented")

    monkeypatch.setattr("sim.results.folder._lock", no_locks)
    with pytest.warns(sim.InputWarning, match="cannot be locked"), reserved(tmp_path):
        pass


@pytest.mark.filterwarnings("always")
def test_older_output_is_named_and_nothing_is_removed(run, tmp_path):
    assert "Warning" not in run("--ntd").stderr + run("--ntd").stderr
    for name in ("plans.csv", "report.html", "notes.txt"):
        (tmp_path / "out" / name).write_text("mine")
    before, said = contents(tmp_path / "out"), run("--seed", 2).stderr
    assert "also holds plans.csv, report.html, ntd/Riverside-s.csv, which" in said
    assert contents(tmp_path / "out").keys() == before.keys()


@pytest.mark.parametrize("held", ["results.nc", "summary.csv", "Riverside-s.csv"])
def test_a_file_that_cannot_be_replaced_loses_neither_old_nor_new(run, tmp_path, monkeypatch, held):
    out, replace = tmp_path / "out", os.replace
    run("--ntd", "--seed", 2)
    new = contents(out)
    run("--ntd")
    old = contents(out)

    def as_if_open_in_excel(source, target):
        if any(Path(x).name == held and "not-saved" not in str(x) for x in (source, target)):
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_if_open_in_excel)
    monkeypatch.setattr("sim.files._PAUSES", [0, 0])
    done = run("--ntd", "--seed", 2)
    assert done.exit_code == 1
    assert f"{held}: cannot be replaced (Access is denied)" in done.stderr
    assert f"the new output is in {out / 'not-saved'}" in done.stderr
    assert contents(out) == old | {f"not-saved/{name}": x for name, x in new.items()} != old


def test_a_folder_in_the_way_does_not_lose_the_work(run, tmp_path):
    (tmp_path / "out" / "summary.csv").mkdir(parents=True)
    assert "summary.csv: cannot be replaced" in run().stderr
    assert sim.Result.load(tmp_path / "out" / "not-saved" / "results.nc").seed == 1
    assert not (tmp_path / "out" / "results.nc").exists()


def test_a_draft_may_itself_be_written_whole(tmp_path):
    with replacing(tmp_path / "a.txt") as (outer,), replacing(outer) as (inner,):
        inner.write_text("a")
    assert contents(tmp_path) == {"a.txt": b"a"}


def test_a_tilde_is_the_home_folder(oncho, small, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    small().save("~/s.yaml")
    result = sim.run(sim.Scenario.load("~/s.yaml"), 1, checkpoint="~/parts")
    result.save(Path("~/r.nc"))
    assert sim.Result.load("~/r.nc").export_ntd("~/ntd")[0].parent == tmp_path / "home" / "ntd"
    assert oncho("run", "~/s.yaml", "--out=~/res", "--replicates", 1).exit_code == 0
    assert [x.name for x in tmp_path.iterdir()] == ["home"]
    assert {"r.nc", "res/results.nc"} < contents(tmp_path / "home").keys()
    assert path_of("~$book.xlsx") == Path("~$book.xlsx")
    with pytest.raises(sim.InputError, match="must be the name of a file"):
        result.save(None)


def test_threads_save_and_load_side_by_side(small, tmp_path):
    sim.run(small(surveys={"by_age": True}), 2).save(tmp_path / "r.nc")
    code = """if True:
        import sim
        from concurrent.futures import ThreadPoolExecutor
        def again(i):
            sim.Result.load("r.nc").save(f"{i}.nc")
            return sim.Result.load(f"{i}.nc").data
        first, *others = ThreadPoolExecutor(4).map(again, range(12))
        assert all(map(first.identical, others))
    """
    # In a process of its own, because a failure is a crash.
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True, timeout=300)
