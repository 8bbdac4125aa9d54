from pathlib import Path

import pytest

import sim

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
            '<contribution.function fun.nr="1" a="1"',
            "contribution",
        ),
        ('age.limit="4" production="1"', 'age.limit="4" production="0.5"', "mf-production"),
        ('female.survival="0.8"', 'female.survival="0.9"', "female.survival"),
        ('compliance.model="1"', 'test.first="true"', "test.first"),
        ('coverage="0.5" delay="-1"', 'coverage="0.5" delay="-6"', "delay of -6"),
        ('foi="0"', 'foi="0.1"', "foi"),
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
