"""A saved part is used only if it is whole, and the job's own."""

import shutil
from pathlib import Path

import pytest

import sim
from sim.running import checkpoint
from sim.running.execution import Execution


@pytest.fixture(autouse=True)
def _a_part_for_each_task(monkeypatch):
    monkeypatch.setattr(checkpoint, "SECONDS_BETWEEN_PARTS", -1)


def job(folder, seed):
    """Its outcomes, and the tasks that it had to compute."""
    execution, computed = Execution(workers=1, checkpoint=folder), []
    execution.resume(seed)
    return list(execution.map(lambda i: computed.append(i) or seed + i, range(5))), computed


def change_the_outcome(part, _):
    part.write_bytes(part.read_bytes().replace(b"Kf", b"Kg"))  # pickle's 102 and 103


DAMAGE = {
    "emptied": lambda part, _: part.write_bytes(b""),
    "cut short": lambda part, _: part.write_bytes(part.read_bytes()[:-3]),
    "one byte": change_the_outcome,
    "another job's": lambda part, other: shutil.copy(other / part.name, part),
    "another task's": lambda part, _: shutil.copy(part.with_stem("stage-1-from-0-to-1"), part),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_only_an_unsound_part_is_computed_again(tmp_path, damage):
    expected, _ = job(tmp_path / "a", 100)
    job(tmp_path / "b", 200)
    DAMAGE[damage](tmp_path / "a" / "stage-1-from-2-to-3.part", tmp_path / "b")
    with pytest.warns(sim.InputWarning, match="done again"):
        assert job(tmp_path / "a", 100) == (expected, [2])
    assert job(tmp_path / "a", 100) == (expected, [])


def test_a_damaged_label_loses_nothing_and_mixes_nothing(tmp_path):
    expected, _ = job(tmp_path, 100)
    (tmp_path / "checkpoint.json").write_bytes(b"\xff{")
    assert job(tmp_path, 100) == (expected, [])
    with pytest.warns(sim.InputWarning, match="another job"):
        assert job(tmp_path, 200) == ([200, 201, 202, 203, 204], [0, 1, 2, 3, 4])
    with pytest.raises(sim.InputError, match="different inputs"):
        job(tmp_path, 100)


def test_a_checkpoint_serves_one_job_at_a_time(tmp_path):
    first = Execution(workers=1, checkpoint=tmp_path)
    first.resume(100)
    running = first.map(abs, range(5))
    next(running)
    with pytest.raises(sim.InputError, match="in use by another job"):
        job(tmp_path, 100)
    running.close()
    assert job(tmp_path, 100)[1] == [1, 2, 3, 4]


def test_discarding_spares_the_users_files(tmp_path):
    job(tmp_path, 100)
    (tmp_path / "my-stage-1-from-2.part").write_text("mine")
    checkpoint.discard(tmp_path)
    assert [x.name for x in tmp_path.iterdir()] == ["my-stage-1-from-2.part"]


def test_the_label_is_written_once_and_a_refused_rename_is_tried_again(tmp_path, monkeypatch):
    replace, tried = Path.replace, []

    def refused_at_first(draft, path):
        tried.append(path.name)
        if tried.count(path.name) == 1:
            raise PermissionError(13, "Access is denied")
        return replace(draft, path)

    monkeypatch.setattr(Path, "replace", refused_at_first)
    job(tmp_path, 1)
    assert len(list(tmp_path.glob("*.part"))) > 1
    assert tried.count("checkpoint.json") == 2
