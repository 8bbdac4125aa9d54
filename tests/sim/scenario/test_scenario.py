from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import sim
from sim.scenario.schedule import schedule_of

EXAMPLE = Path(__file__).parents[3] / "examples" / "riverside.yaml"
VILLAGE = "villages:\n  - {name: A, annual_biting_rate: 15000}\n"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (VILLAGE + "treatmnet: []", ["line 3", "treatmnet", "'treatment'"]),
        (
            VILLAGE + "treatment:\n  - coverge: 0.6",
            ["line 4", "treatment[0].coverge", "'coverage'"],
        ),
        (VILLAGE + "treatment:\n  - coverage: 65", ["line 4", "coverage", "write 0.65", "got 65"]),
        (VILLAGE + "treatment: [{start: 1990}]", ["treatment[0].start", "(2000)", "1990"]),
        (VILLAGE + "treatment: [{start: 2000.1}]", ["start", "2000-07", "2000.1"]),
        (VILLAGE + "treatment: [{per_year: 5}]", ["per_year", "1, 2, 3, 4, 6, 12", "got 5"]),
        (VILLAGE + "treatment: [{rounds: 2}, {start: 2001}]", ["2001", "treatment[0]"]),
        (VILLAGE + "treatment: [{rounds: 2, coverage: [0.5]}]", ["each of 2 rounds"]),
        (VILLAGE + "treatment: [{drug: anthelmintic}]", ["drug", "'onchosim'", "anthelmintic"]),
        (VILLAGE + "treatment: [{correlation: 0.3}]", ["correlation", "'correlated'"]),
        (VILLAGE + "treatment: [{min_age: 2}]", ["min_age", "no effect"]),
        (VILLAGE + "treatment: [[2]]", ["treatment[0]", "key: value"]),
        (VILLAGE + "vector_control: [{start: 2005, end: 2001}]", ["end", "after its start"]),
        (VILLAGE + "parameters: {uptake_cc: 1}", ["line 3", "uptake_cc", "'uptake_c'"]),
        (VILLAGE + "parameters: {uptake_c: -1}", ["parameters.uptake_c", "from 0 to 100", "-1"]),
        (VILLAGE + "start: 2000\nstart: 2001", ["line 4", "start is given twice", "line 3"]),
        (VILLAGE + "end: 1999", ["end", "1999"]),
        (VILLAGE + "end: 3001", ["end", "1000 years"]),
        (VILLAGE + "format: 2", ["format", "got 2"]),
        (VILLAGE + "---\n" + VILLAGE, ["second document"]),
        (VILLAGE + "start: !!python/name:os.system", ["tags"]),
        ("villages: [{annual_biting_rate: -5}]", ["annual_biting_rate", "from 0", "-5"]),
        ("villages: [{annual_biting_rate: .nan}]", ["annual_biting_rate", "finite", "nan"]),
        ("villages: [{annual_biting_rate: .inf}]", ["annual_biting_rate", "finite", "inf"]),
        ("villages: [{annual_biting_rate: true}]", ["annual_biting_rate", "True"]),
        ("villages: [{mf_prevalence: 0.1}]", ["villages[0].mf_prevalence", "no biting rate"]),
        ("villages: [{name: A}]", ["exactly one of"]),
        ("villages: [{annual_biting_rate: 1, population: 1e7}]", ["population", "100000"]),
        ("start: 2000", ["villages", "is required"]),
        ("", ["key: value"]),
        ("villages:\n\t- name: A", ["line 2", "tabs"]),
        ("villages: " + "[" * 50 + "]" * 50, ["nested deeper"]),
        (
            "a0: &a0 [1, 1]\n"
            + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40)),
            ["limit"],
        ),
        ("#" * 4_000_001, ["limit of 4 MB"]),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_bad_scenarios_exit_2_and_say_why(oncho, tmp_path, text, words):
    (tmp_path / "bad.yaml").write_text(text)
    done = oncho("run", tmp_path / "bad.yaml", "--out", tmp_path / "out")
    assert done.exit_code == 2
    for word in ["bad.yaml", *words]:
        assert word in done.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_other_encodings_and_line_ends_read_the_same(tmp_path, encoding, ending):
    (tmp_path / "s.yaml").write_bytes(EXAMPLE.read_text().replace("\n", ending).encode(encoding))
    assert sim.Scenario.load(tmp_path / "s.yaml") == sim.Scenario.load(EXAMPLE)


def test_a_windows_code_page_is_read_with_a_warning(tmp_path):
    (tmp_path / "s.yaml").write_bytes(VILLAGE.replace("A", "Béré").encode("cp1252"))
    with pytest.warns(sim.InputWarning, match="Béré"):
        assert sim.Scenario.load(tmp_path / "s.yaml").names == ["Béré"]


@pytest.mark.parametrize("name", ["No", "true", "null", "007", "1e4", "2000-01-01"])
def test_a_name_is_text_and_1e4_a_number(name):
    scenario = sim.Scenario.from_yaml(
        f"Model: ONCHOSIM\nvillages: [{{name: {name}, annual_biting_rate: 1e4}}]\n"
        f"treatment: [{{villages: [{name}]}}]"
    )
    assert (scenario.names, scenario.biting_rates) == ([name], [10_000])


@given(
    name=st.text(st.characters(exclude_categories=["Cc", "Cs", "Z"]), min_size=1, max_size=12),
    rate=st.floats(0, 1e6),
    month=st.integers(1, 12),
    coverage=st.lists(st.floats(0, 1), min_size=1, max_size=3),
)
def test_yaml_round_trip(name, rate, month, coverage):
    scenario = sim.Scenario(
        villages=[sim.Village(name=name, annual_biting_rate=rate, founders=[[30, 5, 5]])],
        treatment=[sim.Treatment(start=f"2001-{month}", coverage=coverage, villages=[name])],
        parameters={"gonotrophic_cycle": {3: 0.5, 4: 0.5}, "male_potential": None},
    )
    assert sim.Scenario.from_yaml(scenario.to_yaml()) == scenario


def test_regular_and_listed_rounds_are_the_same_schedule(small):
    regular = small(treatment=[{"start": 2001.25, "rounds": 3, "per_year": 2}])
    listed = small(treatment=[{"dates": ["2002-04-15", "2001-04", 2001.75]}])
    assert schedule_of(regular).rounds["month"].tolist() == [15, 21, 27]
    assert (schedule_of(regular).rounds == schedule_of(listed).rounds).all()


def test_a_prevalence_is_solved_for():
    scenario = sim.Scenario(villages=[{"mf_prevalence": 0.8}])
    assert scenario.biting_rates[0] == pytest.approx(13_400, rel=0.02)


def test_display_keeps_names_as_text():
    page = sim.Scenario(villages=[{"name": "<b>x", "annual_biting_rate": 1}])._repr_html_()
    assert "&lt;b&gt;x" in page
