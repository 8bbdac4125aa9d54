"""Tables of flies, and surveys of whole districts, from the file to the records of a forecast."""

import datetime
import io
import json
import re

import pandas as pd
import pytest

import sim
from sim.forecast.records import Records, read_records
from sim.tables import FlySurvey

pytestmark = pytest.mark.filterwarnings("error::sim.InputWarning")
SURVEYS = "district,village,year,examined,positive,test,ages\n"
FORD = SURVEYS + "Béré,Ford,2000,90,50,skin snip,5+\n"
ROUNDS, FLIES = "district,years,coverage\nBere,2001-2010,60\n", "year,flies,positive_pools\n"


def joined(surveys, treatments=ROUNDS, control=None, flies=None):
    texts = (surveys, treatments, control, flies)
    return read_records(*(x and pd.read_csv(io.StringIO(x), dtype=str) for x in texts))


@pytest.mark.parametrize(
    "text",
    [
        f"district,{FLIES}North,2020,6000,2",
        f"district,village,{FLIES}North,All,2020,6000,2",
        f"district,village,{FLIES}North,,2020,6000,2\nTotal,,,6000,2",
        "Entomology\nLGA;Année;Nombre de simulies analysées;Lots positifs\nNorth;2020;6 000;2",
        "district,year,pools tested,flies per pool,pools positive\nNorth,2020,60,100,2",
        "district,year,No. of flies,No. of pools,No. of positive pools\nNorth,2020,6000,60,2",
        "district,flies 2020,positive pools 2020\nNorth,6000,2",
    ],
)
def test_ways_to_write_a_districts_flies(read, text):
    found = read(text)
    assert (found.holds, found.records) == (
        "flies",
        [FlySurvey("", "North", 2020, None, 6000, 2, 100)],
    )


def test_the_usual_pool_size_is_said_and_two_catches_are_both_kept(read):
    found = read(f"village,month,pool_size,{FLIES}A,May,,2020,900,0\nA,May,50,2020,800,1")
    assert [(x.month, x.pool_size) for x in found.records] == [(5, 100), (5, 50)]
    assert "a pool is of 100 flies" in repr(found)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"district,{FLIES}N,2020,250,4", "at most the number of pools, 3 of 100"),
        (f"district,pool_size,{FLIES}N,0,2020,250,0", "pool_size must be"),
        (f"district,pools,pool_size,{FLIES}N,2,50,2020,250,0", "pools must be from 5 to 250"),
        ("district,year,flies,positive\nN,2020,250,4", "no column 'positive_pools'"),
        ("district,year,flies caught,positive_pools\nN,2020,250,0", "no column 'flies'"),
    ],
)
def test_bad_flies(read, text, words):
    with pytest.raises(sim.InputError, match=re.escape(words)):
        read(text)


def test_a_district_s_surveys_and_flies_are_spelt_as_its_villages_have_it():
    records = joined(
        FORD + "BÉRÉ,all,2015,3000,2,Ov16 ELISA,5-9", flies=f"district,{FLIES}bere,2016,6000,0"
    )
    (ford,), (children,), (flies,) = (
        records.villages,
        records.district_surveys,
        records.district_flies,
    )
    assert ford.district == children.district == flies.district == "Béré"
    assert (children.examined, children.assay, children.ages_given) == (3000, "elisa", True)
    assert (len(ford.surveys), ford.last_record, len(records)) == (1, 2016, 3)
    assert Records.from_dict(json.loads(json.dumps(records.to_dict()))) == records


def test_a_district_without_villages_stands_for_them():
    surveys = "district,year,examined,positive,test,ages\nBere,2015,3000,2,RDT,5-9"
    records = joined(
        surveys,
        control="district,from,to\nBere,1990,1995",
        flies=f"district,{FLIES}BERE,2016,600,0",
    )
    (bere,) = records.villages
    assert (bere.name, bere.district, bere.stands_for_district) == ("Bere", "Bere", True)
    assert (bere.surveys, len(bere.history), len(bere.vector_control)) == ((), 10, 1)
    assert (records.district_surveys[0].assay, records.district_flies[0].district) == (
        "rapid",
        "Bere",
    )
    by_village = "district,village,years,coverage\nBere,A,2001-2010,60\nBere,B,2001-2004,60"
    records = joined(surveys, by_village)
    assert len(records.villages[0].history) == 4
    assert "least treated village, 'B'" in records.notes[-1]


def test_a_village_has_its_own_flies_and_may_have_nothing_else():
    records = joined(
        FORD, flies=f"district,village,{FLIES}bere,FORD,2012,500,1\nBERE,Mill,2013,700,0"
    )
    ford, mill = records.villages
    assert ford.flies == (FlySurvey("Ford", "Béré", 2012, None, 500, 1, 100),)
    assert (mill.district, mill.surveys, len(mill.history), mill.last_record) == (
        "Béré",
        (),
        10,
        2013,
    )
    assert not mill.stands_for_district
    assert Records.from_dict(json.loads(json.dumps(records.to_dict()))) == records


def test_flies_under_a_misspelt_name_get_a_warning():
    for row, words in (("Bérés,all", "If it is 'Béré'"), ("Béré,Fords", "'Ford' and 'Fords'")):
        with pytest.warns(sim.InputWarning) as warned:
            joined(FORD, flies=f"district,village,{FLIES}{row},2012,500,1")
        assert any(words in str(x.message) for x in warned)


def test_a_row_for_all_that_adds_up_the_villages_is_only_a_total(read):
    rows = "N,A,2000,90,50,,\nN,B,2000,10,5,,\nN,All villages,2000,{},55,,"
    assert read(SURVEYS + rows.format(100)).left_out[0].reason == "a total: All villages"
    assert read(SURVEYS + rows.format(900)).records[2].village == ""
    with pytest.warns(sim.InputWarning, match=r"names no district, and is left out \(row 3\)"):
        read("village,year,examined,positive\nA,2000,90,50\nall,2015,3000,60")


def test_a_blank_still_means_the_village_above(read):
    with pytest.warns(sim.InputWarning, match="place above"):
        assert [x.village for x in read(FORD + "Béré,,2005,90,9,snip,5+").records] == ["Ford"] * 2


def test_the_record_of_treatment_ends_with_its_last_row_even_if_that_has_none():
    (ford,) = joined(FORD + "Béré,Ford,2020,90,0,snip,5+", ROUNDS + "Bere,2011-2012,0").villages
    assert (ford.last_treatment_record, ford.last_record) == (2012, 2020)


def test_treatment_of_all_is_of_the_district():
    (ford,) = joined(FORD, "district,village,year,coverage\nBere,all,2001,60").villages
    assert len(ford.history) == 1


def test_the_coverage_of_all_beneath_that_of_its_villages_is_their_mean(read):
    found = read("district,village,year,coverage\nN,A,2001,60\nN,B,2001,70\nN,All,2001,65")
    assert [x.reason for x in found.left_out] == ["a total: All"]


def test_ov16_without_ages_is_named():
    with pytest.warns(sim.InputWarning, match="Ov16 survey of 'Ford' in 2014, 'Béré' in 2015"):
        records = joined(FORD + "Béré,Ford,2014,90,1,Ov16,\nBéré,all,2015,900,1,Ov16,")
    assert [x.ages_given for x in records.villages[0].surveys] == [True, False]
    assert "'Ford' in 2014" in records.villages[0].warnings[0]
    assert "'Béré' in 2015" in records.warnings[0]


def test_a_row_dated_after_today_is_a_serious_warning():
    year = datetime.date.today().year
    assert not joined(FORD + f"Béré,Ford,{year},90,1,snip,5+").warnings
    with pytest.warns(sim.InputWarning, match="after today"):
        (said,) = joined(FORD + f"Béré,Ford,{year + 1},90,1,snip,5+").warnings
    assert f"{year + 1}, in row 3" in said


def test_a_district_s_flies_find_espen_s_sites_by_the_name_of_their_unit():
    records = joined(
        "IU_ID,LocationName,SurveyYear,Method_2,Examined,Positive\n4,Ford,1995,Skin biopsy,9,5",
        "IU_ID,IUs_NAME,Year,PopReq,PopTreat,Cum_MDA\n4,Upland,2022,100,60,1\n5,Vale,2022,9,5,1",
        flies=f"district,{FLIES}UPLAND,2023,6000,0\nVale,2023,500,0",
    )
    found = [(x.name, x.district, len(x.history), x.last_record) for x in records.villages]
    assert found == [("Ford", "Upland", 1, 2023), ("Vale", "Vale", 1, 2023)]
    assert [x.district for x in records.district_flies] == ["Upland", "Vale"]


def test_a_district_and_a_village_of_one_name_stay_apart():
    rounds = ROUNDS + "Ford,2001,50"
    records = joined(FORD + "Ford,all,2015,900,1,Ov16,5-9", rounds)
    found = [(x.name, x.district, len(x.history)) for x in records.villages]
    assert found == [("Ford", "Béré", 10), ("Ford (district)", "Ford", 1)]


def test_flies_alone_are_enough():
    records = joined(SURVEYS, flies=f"district,{FLIES}Bere,2016,6000,0")
    assert [(x.name, x.surveys, x.last_record) for x in records.villages] == [("Bere", (), 2016)]
