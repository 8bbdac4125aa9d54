"""Which rounds and vector control each village is given, and the account of it."""

import io
import json
import pickle

import pandas as pd
import pytest

import sim
from sim.forecast.records import Records, Round, read_records

pytestmark = pytest.mark.filterwarnings("error::sim.InputWarning")
SURVEYS = "district,village,year,examined,positive\nNorth,Ford,2000,9,5\nSouth,Ford,2000,9,1\n"
SITES = "IU_ID,LocationName,Latitude,Longitude,SurveyYear,Method_2,Examined,Positive\n"
SITE = SITES + "4,Ford,,,1995,Skin biopsy,9,5"
UNITS = "IU_ID,IUs_NAME,Year,PopReq,PopTreat,Cum_MDA,MDA,MDA_n,MDA_scheme\n"


def table(text):
    return pd.read_csv(io.StringIO(text), dtype=str)


def joined(*texts, **options):
    tables = ([*map(table, x)] if isinstance(x, list) else table(x) for x in texts)
    return read_records(*tables, **options)


def years(village):
    return [x.month // 12 for x in village.history]


def test_namesakes_keep_their_districts_and_their_own_rounds():
    north, south = joined(
        SURVEYS, "district,village,year,coverage\nnorth,FORD.,2001,60\nSouth,Ford,2002,70"
    ).villages
    assert (north.name, north.village, north.district) == ("Ford (North)", "Ford", "North")
    assert (years(north), years(south)) == ([2001], [2002])


def test_a_district_s_rows_hold_for_its_villages_except_where_they_have_their_own():
    records = joined(
        SURVEYS + "North,Mill,2000,9,2",
        "district,village,year,coverage\nNorth,,2001-2002,60\nSouth,,2001,50\nNorth,Mill,2002,70"
        "\nEast,,2001,50",
        "district,village,from,to,reduction\nNorth,,1980,1990,\nNorth,Mill,1985,1986,0.5",
    )
    assert [[x.coverage for x in v.history] for v in records.villages] == [
        [0.6, 0.6],
        [0.5],
        [0.6, 0.7],
    ]
    assert [v.vector_control for v in records.villages] == [
        ((1980, 1990, None),),
        (),
        ((1980, 1984, None), (1985, 1986, 0.5), (1987, 1990, None)),
    ]
    assert [x[1:] for x in records.remarks] == [(5, "left out", "no usable survey: East")]


def test_namesakes_are_never_confused_in_silence():
    with pytest.warns(sim.InputWarning, match=r"any of Ford \(North\), Ford \(South\)"):
        assert all(x.warnings for x in joined(SURVEYS, "village,2001\nFord,60").villages)
    one = "village,year,examined,positive\nFord,2000,9,5"
    with pytest.raises(sim.InputError, match=r"any of 'Ford' in North \(row 2\), 'Ford' in South"):
        joined(one, "district,village,2001\nNorth,Ford,60\nSouth,Ford,70")
    with pytest.raises(sim.InputError, match="by district, so the surveys need a column"):
        joined(one, "district,2001\nNorth,60")


@pytest.mark.parametrize(
    ("rounds", "words", "treated"),
    [
        ("village,year,coverage\nKourémalé,2001,60\nKouremallé,2002,60", "If it is 'Kouré", [2001]),
        ("village,2001\nKouremale,60", "'Kouremale' is taken as 'Kourémalé'", [2001]),
        ("village,2001\nKourémalé Centre,60", "nearest name there is 'Kourémalé Centre'", []),
        ("district,village,2001\nKouremala,Mill,60", r"never treated\.$", []),
        ("district,village,2001\nBuré,Kourémalé,60", "is 'Kourémalé' in Buré", []),
        ("district,2001\nSigiri,60", "If it is 'Siguiri'", []),
    ],
)
def test_a_less_certain_name_gets_a_warning(rounds, words, treated):
    with pytest.warns(sim.InputWarning) as warned:
        records = joined("district,village,n_2000,pos_2000\nSiguiri,Kourémalé,9,5", rounds)
    (village,) = records.villages
    assert pd.Series(village.warnings).str.contains(words).any()
    assert {str(x.message) for x in warned} == set(village.warnings) <= set(records.account())
    assert years(village) == treated


def test_near_names_among_the_surveys_get_a_warning():
    surveys = "district,village,year,n,positive\nN,Longmeadow,2000,9,5\nN,Longmedow,2005,9,1"
    with pytest.warns(sim.InputWarning, match="'Longmeadow' and 'Longmedow' are taken as two"):
        joined(surveys, "district,2001\nN,60")


def test_namesakes_within_two_kilometres_are_one_village():
    rows = [(4, 8.0, 2000), (4, 8.017, 2005), ("", 8.001, 2010), (4, 8.04, 2000)]
    sites = SITES + "".join(f"{u},Ford,{x},1.5,{year},Skin biopsy,9,5\n" for u, x, year in rows)
    with pytest.warns(sim.InputWarning, match="more than 2 km apart"):
        records = joined(sites, UNITS + "4,Upland,2022,100,60,1,1,1,IVM")
    found = [(x.district, x.latitude, x.longitude, len(x.surveys)) for x in records.villages]
    assert found == [("Upland", 8.0, 1.5, 3), ("Upland", 8.04, 1.5, 1)]
    assert "within 2 km are taken as one village: Ford (at 8.0 1.5)" in records.notes[0]


def test_a_site_without_a_unit_joins_by_name_or_is_listed():
    sites = SITE + "\n,Mill,,,1995,Skin biopsy,9,5"
    assert [*map(years, joined(sites, "village,2001\nFord,60\nMill,60").villages)] == [[2001]] * 2
    records = joined(sites, UNITS + "4,Upland,2022,100,60,1,1,1,IVM")
    assert [x[1:] for x in records.remarks] == [(3, "left out", "no implementation unit")]


@pytest.mark.parametrize(
    ("rows", "treated"),
    [
        (["2022,0,0,3,0,0,Not delivered"], [2011, 2012, 2013]),
        (["2022,0,0,3,0,2,Not delivered"], [2013, 2014, 2015]),
        (["2022,100,60,5,1,3,IVM"], [2012, 2013, 2020, 2021, 2022]),
        (["2022,100,60,3,1,,IVM"], [2020, 2021, 2022]),
        (["2017,0,0,2,0,0,Not delivered", "2022,0,0,2,0,0,Not delivered"], [2012, 2013]),
        (["2017,100,60,1,1,1,IVM", "2022,0,0,3,0,3,Not delivered"], [2017, 2018, 2019]),
    ],
)
def test_espen_s_counts_place_the_rounds_that_it_does_not_list(rows, treated):
    files = [f"{UNITS}4,Upland,{row}" for row in rows]
    for units in (files, UNITS + "\n".join(f"4,Upland,{row}" for row in rows)):
        assert years(joined(SITE, units, missing_coverage=0.5).villages[0]) == treated


@pytest.mark.parametrize(
    "own",
    ["IU_ID,first_year,last_year\n4,1996,1998", "district,years,coverage\nUPLAND,1996-1998,50"],
)
def test_the_user_s_table_overrides_espen_for_the_units_that_it_names(own):
    sites = SITE + "\n5,Mill,,,1995,Skin biopsy,9,5"
    units = UNITS + "4,Upland,2022,0,0,9,0,0,Not delivered\n5,Vale,2022,0,0,1,0,0,Not delivered"
    for tables in ([own, units], [units, own]):
        records = joined(sites, tables, missing_coverage=0.5)
        assert [*map(years, records.villages)] == [[1996, 1997, 1998], [2013]]
        assert {x.coverage for x in records.villages[0].history} == {0.5}
        assert [(x.row, x.reason[:10]) for x in records.remarks] == [(2, "overridden")]
    with pytest.warns(sim.InputWarning, match="no row for 2022, when ESPEN has treatment"):
        joined(SITE, [own, UNITS + "4,Upland,2022,100,60,1,1,1,IVM"], missing_coverage=0.5)


def test_a_village_has_the_code_of_its_espen_unit():
    units = "ADMIN0ISO3," + UNITS + "UGA,4,Upland,2022,100,60,1,1,1,IVM"
    assert joined(SITE, units).villages[0].unit_code == "UGA00004"


def test_only_a_share_of_everyone_is_capped_by_the_model():
    rounds = (
        "district,year,coverage,denominator,month\nNorth,2001,90,all,\nSouth,2001,90,eligible,3"
    )
    records = joined(SURVEYS, rounds)
    assert [x.history for x in records.villages] == [
        (Round(12 * 2001, 0.779, "ivermectin", dated=False),),
        (Round(12 * 2001 + 2, 0.9, "ivermectin", coverage_of="eligible"),),
    ]
    assert [x[1:3] for x in records.remarks] == [(2, "capped")]


def test_a_row_above_100_percent_is_listed_once():
    (remark,) = joined(SURVEYS, "district,2001\nNorth,112\nSouth,60").remarks
    assert remark.reason == "more than everyone: 112.0% becomes 77.9%"


def test_the_account_names_every_unused_column_and_every_reason():
    surveys = "village,year,examined,positive,team\nA,2000,9,5,x\nA,2001,9,ND,x\nTotal,,18,5,"
    account = "\n".join(joined(surveys, "village,2001,clerk\nA,60,y\nMill,60,y").account())
    for words in (
        *("surveys: columns not used: team.", "treatments: columns not used: clerk."),
        "1 left out, no count of positives: positive is 'ND' (row 3)",
        *("1 left out, a total: Total (row 4)", "1 left out, no usable survey: Mill (row 3)"),
    ):
        assert words in account


def test_the_problems_of_all_the_tables_come_together():
    with pytest.raises(sim.InputError, match=r"(?s)examined must.*2001 must.*must hold vector"):
        joined(SURVEYS + "N,A,2000,x,1", "village,2001\nA,x", "village,year,coverage\nA,2001,60")


def test_records_are_stored_whole_and_unpack_as_they_did():
    records = joined(
        SURVEYS, "district,eligible coverage 2001\nNorth,90\nSouth,80", "district,year\nNorth,1990"
    )
    assert Records.from_dict(json.loads(json.dumps(records.to_dict()))) == records
    assert pickle.loads(pickle.dumps(records)) == records
    village = records.villages[0]
    (given,) = village.history
    assert (len(village), len(village.surveys[0]), given) == (6, 10, (24012, 0.9, "ivermectin"))
    assert given != Round(*given)
    assert given._replace(coverage=0.5).coverage_of == "eligible"
    assert "eligible" in repr(village)
