"""Files only name a user's code, and a checkpoint notices when it changes."""

import sys
from pathlib import Path

import pytest

import sim
from sim.running import checkpoint
from sim.scenario.digest import digest

EXAMPLES = Path(__file__).parents[3] / "examples"
CODE = """
import sim
AGE = 5
def young(people):
    return people.age < AGE
def children(people):
    return young(people).mean()
class Vaccine(sim.Process):
    left = 0.3
    def step(self, people, year, rng):
        people.susceptibility[young(people)] = self.left
        people.treat(young(people))
class Slow(sim.reference.Onchosim):
    parameters = {"delay": 2}
"""
FILE = """
villages: {annual_biting_rate: 18000, population: 40}
burn_in: 3
end: 2002
measures: {children: children}
processes:
  - {class: Vaccine, left: 0.5}
"""


def defined(text=CODE):
    """As a notebook would."""
    exec(text, names := {"__name__": "__main__"})
    return names


@pytest.mark.parametrize("model", ["", "model: Slow\nparameters: {delay: 3}"])
def test_a_result_opens_without_its_code_and_reruns_with_it(tmp_path, model):
    result = sim.run(sim.Scenario.from_yaml(FILE + model, code=defined()), 2)
    result.save(tmp_path / "r.nc")
    loaded = sim.Result.load(tmp_path / "r.nc")
    assert loaded.data.equals(result.data)
    assert loaded.process_doses.to_dict() == result.process_doses.to_dict()
    assert loaded.scenario.to_yaml() == result.scenario.to_yaml()
    assert "Vaccine" in repr(loaded.scenario)
    assert "children" in repr(loaded)
    loaded.plot("children")
    with pytest.raises(sim.InputError, match="is your own code"):
        loaded.rerun()
    assert sim.Result.load(tmp_path / "r.nc", defined()).rerun().data.equals(result.data)


def test_a_file_runs_code_only_if_the_command_is_given_it(oncho, tmp_path):
    (tmp_path / "s.yaml").write_text(FILE)
    (tmp_path / "mine.py").write_text(CODE)
    words = "run", tmp_path / "s.yaml", "--out", tmp_path / "out", "--replicates", 1
    done = oncho(*words)
    assert (done.exit_code, "line 5" in done.stderr, "--code FILE" in done.stderr) == (
        2,
        True,
        True,
    )
    assert "children" in oncho(*words, "--code", tmp_path / "mine.py").stdout
    (tmp_path / "mine.py").write_text("x = 1\n1 / 0")
    assert (
        "mine.py, line 2: ZeroDivisionError" in oncho(*words, "--code", tmp_path / "mine.py").stderr
    )


@pytest.mark.parametrize("line", ["model: this.s", "model: {class: this}", "processes: [this.s]"])
def test_a_name_is_never_imported(line):
    with pytest.raises(sim.InputError, match="--code"):
        sim.Scenario.from_yaml(f"villages: {{annual_biting_rate: 1}}\n{line}")
    assert "this" not in sys.modules


@pytest.mark.parametrize(
    ("old", "new"), [("AGE = 5", "AGE = 6"), ("< AGE", "> AGE"), ("0.3", "0.4")]
)
def test_a_digest_follows_all_that_the_code_reaches(old, new):
    first, same, changed = (
        digest(defined(x)["Vaccine"]()) for x in (CODE, CODE, CODE.replace(old, new))
    )
    assert first == same != changed


def test_a_checkpoint_notices_changed_code(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint, "SECONDS_BETWEEN_PARTS", -1)

    def run(code):
        return sim.run(sim.Scenario.from_yaml(FILE, code=defined(code)), 2, checkpoint=tmp_path)

    assert run(CODE).data.equals(run(CODE).data)
    with pytest.raises(sim.InputError, match="different inputs"):
        run(CODE.replace("AGE = 5", "AGE = 6"))


def test_code_from_a_notebook_runs_on_a_cluster():
    from distributed import Client

    uncertain = "uncertain: {left: [0, 0.5], delay: {distribution: uniform, low: 1, high: 2}}"
    scenario = sim.Scenario.from_yaml(f"{FILE}model: Slow\n{uncertain}", code=defined())
    with Client(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as client:
        assert sim.run(scenario, 2, client=client).data.equals(sim.run(scenario, 2).data)
