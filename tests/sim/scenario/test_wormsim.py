import contextlib
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sim
from sim.scenario.schedule import schedule_of
from sim.scenario.wormsim.reader import scenario_fields

XML = Path(__file__).parents[2] / "data" / "village.xml"
EXPECTED = """
end: 2008
burn_in: 50
villages:
  - {annual_biting_rate: 21000, exposure_shape: 2, population: 182, founders: [[40, 70, 60]]}
treatment:
  - {dates: [2001-04, 2003], coverage: [0.5, 0.6], participation: by-age, min_age: 6,
     never_treated: 0.1}
vector_control: [{start: 2004-07, end: 2006, reduction: 0.7}]
surveys:
  dates: [1995, 2000.5, 2001.5, 2002.5, 2003.5, 2004.5, 2005.5, 2006.5, 2007.5]
  age_groups: [0, 20, 80]
parameters: {snips: 3, thinning_trigger: 1.098901098901099, thinning_share: 0.08,
  life_table: [[10, 0.8], [80, 0]], fertility: [[16, 0], [45, 0.17]], blindness_threshold: 8000,
  blindness_threshold_shape: 2.5, seeding_force: 3, seeding_months: 72, male_exposure: 0.9,
  female_exposure: 0.6, full_exposure_age: 15, max_exposure_index: 15, mf_lifespan_months: 8,
  worm_lifespan: 9, worm_lifespan_shape: 3, prepatent_months: 15, mating_cycle_months: 4,
  male_potential: 50, decline_start_age: 5.25, decline_end_age: 19.25, mf_per_worm: 8,
  max_dispersal: 6, transmission_probability: 0.08, success_ratio: 0.003, uptake_a: 1.1,
  uptake_b: 0.02, uptake_c: 0.09, drug_effect_shape: 3, malabsorption: 0.02,
  seasonal_biting: [4000, 4000, 4000, 4000, 4000, 4000, 3000, 3000, 3000, 3000, 3000, 3000],
  compliance: [[6, 0, 0], [80, 0.9, 0.7]], fecundity_reduction: 0.3, recovery_months: 9,
  recovery_shape: 1.4, worms_killed: 0.05, mf_killed: 0.98}
"""


@pytest.mark.filterwarnings("error::sim.InputWarning")
def test_every_value_is_honoured_and_the_yaml_runs_the_same(oncho, tmp_path):
    scenario = sim.Scenario.load(XML)
    assert scenario.to_dict() == sim.Scenario.from_yaml(EXPECTED).to_dict()
    assert oncho("convert", XML, "--out", tmp_path / "v.yaml").exit_code == 0
    result = sim.run(scenario, 2)
    assert result.data.equals(sim.run(sim.Scenario.load(tmp_path / "v.yaml"), 2).data)
    assert result.data["time"][0] == 1995
    assert oncho("run", XML, "--out", tmp_path, "--replicates", 1).exit_code == 0


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ('model="onchosim"', 'model="lymfasim"', "lymfasim"),
        ('TH.W="1" gamma="0"', 'TH.W="1" gamma="0.1"', "<anti.Worm.immunity> gamma"),
        ('year="2150"', 'year="2003"', "exposure.interventions"),
        ('<lifespan dist.nr="3"', '<lifespan dist.nr="4"', "<lifespan> dist.nr"),
        ('<lifespan dist.nr="3"', '<lifespan max="12" dist.nr="3"', "<lifespan> max"),
        ('<lifespan dist.nr="3"', '<lifespan offset="1" dist.nr="3"', "<lifespan> offset"),
        ("<mating ", '<mating sex.ratio="2" ', "sex.ratio"),
        ("<mating ", '<mating colour="2" ', "attribute colour"),
        ("<mating ", "<novelty/><mating ", "<novelty> element"),
        ("</male>", '<contribution.index dist.nr="0"/></male>', "<contribution.index>"),
        (
            '<contribution.function fun.nr="1" a="0.04"',
            '<contribution.function fun.nr="2" a="1"',
            "<contribution.function> fun.nr",
        ),
        ('age.limit="4" production="1"', 'age.limit="4" production="0.5"', "mf-production"),
        ('female.survival="0.8"', 'female.survival="0.9"', "female.survival"),
        ('compliance.model="1"', 'test.first="true"', "test.first"),
        ('coverage="0.5" delay="-1"', 'coverage="0.5" delay="-6"', "delay of -6"),
        ('foi="0"', 'foi="-1"', "foi"),
        ('a="0.04" c="0.6"', 'a="0.05" c="0.6"', "levels off"),
        ('dist.nr="1" min="0" max="100" mean="50"', 'dist.nr="0" mean="50"', "pct-life"),
        ('dist.nr="3" mean="8000"', 'dist.nr="4" max="20000" mean="8000"', "<treshold> max"),
        ('year="2002" month="12"', 'year="2001" month="3"', "one round a month"),
        ('a="1.1"', 'a="1000"', "uptake_a"),
        ('coverage="0.5"', 'coverage="50"', "coverage"),
        ('a="1.1"', 'a="much"', "a must be a finite number"),
        ("</fly>", "", "is not XML"),
        ("<!-- An", '<!DOCTYPE x [<!ENTITY e SYSTEM "other.xml">]><!-- An', "DOCTYPE"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(oncho, tmp_path, old, new, named):
    assert old in XML.read_text()
    (tmp_path / "v.xml").write_text(XML.read_text().replace(old, new))
    done = oncho("convert", tmp_path / "v.xml")
    assert done.exit_code == 2
    assert named in done.stderr
    assert "v.xml" in done.stderr


TEXT = XML.read_text()
FIRST = re.search(r"<mass.treatment>.*</mass.treatment>", TEXT, re.DOTALL)[0]
END_OF_SEEDING = '<start year="1956" foi="0" exclusive="false"/>'


def edited(text, *changes):
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return text


def loaded(*changes):
    return sim.Scenario(**scenario_fields(edited(TEXT, *changes), "v.xml"))


def with_second_treatment(year, *changes):
    moved = ('"2001"', f'"{year}"'), ('"2002"', f'"{year + 1}"')
    return loaded((FIRST, FIRST + edited(FIRST, *moved, *changes)))


def test_all_refusals_come_together_and_none_follows_from_another():
    with pytest.raises(sim.InputError) as caught:
        loaded(
            ('TH.W="1" gamma="0"', 'TH.W="1" gamma="0.1"'),
            ('<lifespan dist.nr="3" mean="9" p1="3"', '<lifespan dist.nr="2" mean="9"'),
            ('<mating cycle="4" male.potential="50"/>', "<novelty/>"),
            ('a="1.1"', 'a="much"'),
            ('delay="-1" fraction.excluded', 'colour="red" fraction.excluded'),
            ('coverage="0.5"', 'coverage="0.5" delay="-1"'),
            ('coverage="0.6"', 'coverage="0.6" delay="-1"'),
        )
    heading, *lines = str(caught.value).splitlines()
    assert heading == "v.xml: has 6 problems."
    named = ("gamma", "one <mating>", "dist.nr", "<novelty>", "'much'", "(and 1 more)")
    assert all(word in line for word, line in zip(named, lines, strict=True))


PARTS = [*re.finditer(r'<[^<>]*/>| [\w.-]+="[^"]*"', TEXT)]
VALUES = [*re.finditer(r'(?<==")[^"]*', TEXT)]


@given(st.lists(st.sampled_from(VALUES), max_size=4), st.sampled_from(PARTS), st.data())
def test_a_damaged_file_is_read_or_refused(values, dropped, data):
    text = TEXT
    for start, end in sorted({value.span() for value in values}, reverse=True):
        new = data.draw(st.sampled_from(["0", "-1", "", "0.5", "3", "1e9", "nan", "true"]))
        text = text[:start] + new + text[end:]
    with contextlib.suppress(sim.InputError):
        sim.Scenario(**scenario_fields(text.replace(dropped[0], "", 1), "v.xml"))


def test_the_sexes_and_blindness_as_real_files_have_them():
    women = re.search(r"<female>.*</female>", TEXT, re.DOTALL)[0]
    p = loaded(
        (women, edited(women, ('p1="2"', 'p1="5"'), ('0.6"/>\n    </', '1"/></'))),
        ('dist.nr="3" mean="8000"', 'dist.nr="4" max="100000" mean="8000"'),
        ('dist.nr="1" min="0" max="100" mean="50"', 'dist.nr="0" mean="0"'),
    ).biology
    assert (p.male_contribution, p.female_contribution) == (None, (1, 25))
    assert p.female_exposure_shape == 5
    assert (p.blindness_threshold_distribution, p.blindness_shortens_life) == ("gamma", False)


def test_an_external_force_is_imports_and_an_exclusive_one_also_silences_the_flies():
    later = (
        '<start year="2002" month="6" foi="0.3" exclusive="true"/>'
        '<start year="1956" foi="0.06" exclusive="false"/>'
        '<start year="2003" foi="0" exclusive="false"/>'
    )
    scenario = loaded((END_OF_SEEDING, later))
    schedule = schedule_of(scenario)
    assert (scenario.start, scenario.standing_imports) == (2000, [20])
    assert schedule.imported[:, 0].tolist() == [20] * 30 + [100] * 6 + [0] * 60
    assert schedule.biting[29:37, 0].tolist() == [1, 0, 0, 0, 0, 0, 0, 1]


@pytest.mark.parametrize(
    ("dates", "start", "standing", "months"),
    [((1956, 1980), 1979, 20, 12), ((1970, 1980), 1970, 0, 120)],
)
def test_imports_that_change_before_the_surveys_move_the_start(dates, start, standing, months):
    changes = '<start year="{}" foi="0.06" exclusive="0"/><start year="{}" foi="0" exclusive="0"/>'
    scenario = loaded((END_OF_SEEDING, END_OF_SEEDING + changes.format(*dates)))
    assert (scenario.start, scenario.burn_in_years) == (start, start - 1950)
    assert scenario.standing_imports == [standing]
    assert np.count_nonzero(schedule_of(scenario).imported) == months


def test_default_delays_put_the_bites_and_their_control_a_month_later():
    # As the Java program's own column of monthly biting rates shows.
    scenario = sim.Scenario(**scenario_fields(re.sub(r' [\w.]*delay="-?\d"', "", TEXT), "v.xml"))
    assert scenario.biology.seasonal_biting == (3000, *[4000] * 6, *[3000] * 5)
    assert scenario.to_dict()["vector_control"] == [
        {"start": "2004-08", "end": "2006-02", "reduction": 0.7}
    ]
    assert scenario.treatment == loaded().treatment


@pytest.mark.parametrize(("delay", "reduction"), [(-1, 0.7), (0, 0.2), (5, 0.2)])
def test_of_two_moments_in_a_month_the_one_with_the_later_delay_holds(delay, reduction):
    other = f'<moment year="2004" month="6" effectivity="0.2" delay="{delay}"/></vector.control>'
    (control,) = loaded(("</vector.control>", other)).vector_control
    assert (control.start, control.reduction) == ("2004-07", reduction)


def test_a_treatment_with_other_effects_is_another_drug():
    scenario = with_second_treatment(2004, ('killed="0.05"', 'killed="0.9"'))
    first, second = (scenario.drug_table[x.drug or "ivermectin"] for x in scenario.treatment)
    assert (first.worms_killed, second.worms_killed) == (0.05, 0.9)
    assert first.recovery_months == second.recovery_months == 9


def test_tables_that_differ_in_scale_and_range_are_joined():
    scenario = with_second_treatment(
        2004,
        ('age.limit="6"', 'age.limit="3"'),
        (
            '"80" male.compliance="0.9" female.compliance="0.7"/>',
            '"50" male.compliance="0.45" female.compliance="0.35"/><age.and.sex.specific.compliance'
            ' age.limit="80" male.compliance="0" female.compliance="0"/>',
        ),
    )
    assert [(x.min_age, x.max_age) for x in scenario.treatment] == [(6, None), (3, 50)]
    assert scenario.biology.compliance == ((3, 0, 0), (200, 0.9, 0.7))


def test_another_table_is_refused_unless_it_acts_only_after_the_last_survey():
    other = 'female.compliance="0.7"', 'female.compliance="0.2"'
    with pytest.raises(sim.InputError, match="its own compliance table"):
        with_second_treatment(2004, other)
    with pytest.warns(sim.InputWarning, match="is left out"):
        assert with_second_treatment(2008, other) == loaded()
