"""Each shape that a programme's table has, with the value that it must give."""

import re

import numpy as np
import pandas as pd
import pytest

import sim
from sim.tables.values import cells

SURVEYS, ROUNDS = "village,year,examined,positive", "village,year,coverage"
pytestmark = pytest.mark.filterwarnings("error::sim.InputWarning")


def rounds(reading):
    return [(x.year, x.month, x.rounds, x.coverage) for x in reading.records]


def remarks(reading):
    return [(x.row, x.action, x.reason.split(":")[0]) for x in reading.remarks]


@pytest.mark.parametrize(
    "text",
    [
        "village,1999,2000\nA,60,60",
        "village,cov_1999,cov_2000,cov_2001\nA,0.6,0.6,",
        "Village;Couverture 1999 (%);Couverture 2000 (%)\nA;60;60,0",
        ",Coverage (%),\nvillage,1999,2000\nA,60,60",
        "village,population,treated 1999,treated 2000\nA,500,300,300",
        "village,1999-2000\nA,60",
        "village,years,coverage\nA,1999\u20132000,60",
        "village,period,coverage\nA,1999 to 2000,60",
        'village,year,coverage\nA,"1999, 2000",60',
        "village,year,coverage\nA,1999-00,60",
        "village,MDA start,MDA end,mean coverage\nA,1999,2000,60",
        "community,from,to,coverage\nA,1999,2000,60",
        "Localité;Année de début;Année de fin;Taux de couverture\nA;1999;2000;60 %",
        "Village;Année;Personnes traitées;Population totale\nA;1999;1 200;2 000\nA;2000;3;5",
        'village\tyear\tcoverage\nA\t1999\t60\n"\t2000\t"',
        "village,year,coverage\nA,1999,60\nidem,2000,-do-",
        'village,year,coverage,note\nA,1999,60,"rain\nA,2000,60,5"',
        'note,village,year,coverage\n"rain,A,1999,60\n5",A,2000,60',
        'village,year,coverage,note\nA,1999,60,"late, wet, and\nshort, too, by far"\nA,2000,60,',
        "village,year,coverage\nA,1999,60\nvillage,year,coverage\na.,2000,60\nGrand total,,60",
        "year,village,coverage\n1999,A,60\n2000,A,60\nSource: the ministry",
    ],
)
def test_ways_to_write_two_years(read, text):
    found = read(text)
    assert rounds(found) == [(1999, 1, 1, 0.6), (2000, 1, 1, 0.6)]
    assert {(x.place, x.coverage_of) for x in found.records} == {("A", "population")}
    assert found.rows_used + len(found.left_out) == found.row_count


@pytest.mark.parametrize(
    "text",
    [
        "village,year,coverage of eligible (%)\nA,2001,90",
        "village;année;couverture (% des éligibles)\nA;2001;90",
        "village,year,treated,eligible population\nA,2001,180,200",
        "village,year,coverage,denominator\nA,2001,90,Eligible",
        "village,year,coverage,treated,population,eligible\nA,2001,90,180,250,200",
        ",Eligible coverage\nvillage,2001\nA,90",
    ],
)
def test_a_share_of_the_eligible(read, text):
    assert [(x.coverage, x.coverage_of) for x in read(text).records] == [(0.9, "eligible")]


@pytest.mark.parametrize(
    ("heading", "value", "count"),
    [
        ("frequency", "Bi-annual", 2),
        ("frequency", "annual", 1),
        ("MDA frequency", "6-monthly", 2),
        ("Fréquence", "trimestrielle", 4),
        ("no. of rounds", "twice a year", 2),
        ("Nombre de passages", "2", 2),
        ("rounds per year", "12", 12),
        ("round", "semi-annual", 2),
    ],
)
def test_rounds_as_a_count_or_a_word(read, heading, value, count):
    assert rounds(read(f"{ROUNDS},{heading}\nA,2001,60,{value}")) == [(2001, 1, count, 0.6)]


@pytest.mark.parametrize(
    "text",
    [
        f"{ROUNDS},round\nA,2001,70,2\nA,2001,60,1",
        f"{ROUNDS},tour\nA,2001,60,1er\nA,2001,70,2e",
        f"{ROUNDS},round no.,rounds\nA,2001,60,R7,2\nA,2001,70,R8,2",
        "village,year,round 1,round 2\nA,2001,60,70",
        "village,2001 R1,2001 R2\nA,60,70",
    ],
)
def test_numbered_rounds_share_out_their_year(read, text):
    assert sorted(rounds(read(text))) == [(2001, 1, 1, 0.6), (2001, 7, 1, 0.7)]


def test_a_second_round_without_a_first_is_listed(read):
    found = read(f"{ROUNDS},round\nA,2001,60,2")
    assert remarks(found) == [(2, "changed", "taken as its year's only round")]


@pytest.mark.parametrize(
    "text",
    [
        "village,year,examined,prevalence (%)\nA,2001,130,0.8\nA,2002,130,46.9",
        "village,year,N,mf prevalence\nA,2001,130,0.008\nA,2002,130,0.469",
        "village;année;examinés;prévalence\nA;2001;130;0,8\nA;2002;130;46,9",
        "village,year,examined,positive,% positive\nA,2001,130,1,5\nA,2002,130,,46.9",
        "village,2001,,2002,\n,examined,positive,examined,positive\nA,130,1,130,61",
    ],
)
def test_ways_to_write_two_surveys(read, text):
    assert [(x.year, *x[7:9]) for x in read(text).records] == [(2001, 130, 1), (2002, 130, 61)]


def test_the_kind_of_survey_decides_its_test(read):
    found = read(
        "Village;Année;Examinés;Positifs;Type d'enquête;Tranche d'âge\nA;2001;50;9;Palpation;20+\n"
        "A;2002;50;9;Sérologie;5 à 9 ans\nA;2003;50;9;BCE;5 ans et plus\nA;2004;50;9;ND;"
    )
    assert [x[4:7] for x in found.records] == [("ov16", 5, 10), ("skin snip", 5, 200)]
    assert [x.row for x in found.left_out] == [2, 5]


def test_an_empty_detail_among_filled_ones_is_listed(read):
    found = read(f"{SURVEYS},ages,test\nA,2001,50,9,5-9,Ov16\nB,2001,50,9,5+,")
    assert remarks(found) == [(3, "changed", "test is empty, so taken as a skin snip")]


@pytest.mark.parametrize(
    "word",
    [
        "ND",
        "n.d.",
        "Not done",
        "not assessed",
        "n/a",
        "?",
        "\u2013",
        "non réalisé",
        "sin datos",
        "não realizado",
    ],
)
def test_not_done_is_left_out_and_listed(read, word):
    for text in (f"{SURVEYS}\nA,2001,9,{word}\nB,2001,9,1", f"{ROUNDS}\nA,2001,{word}\nB,2001,60"):
        (remark,) = read(text).left_out
        assert repr(word) in remark.reason
    assert remarks(read(f"village,2001,2002\nA,{word},60")) == [
        (2, "partly left out", "no coverage")
    ]


def test_names_given_once(read):
    text = (
        f"district,{SURVEYS}\nNorth,A,2001,9,1\n,,2002,9,2\n,B,2001,9,3\n,Sub-total,2001,18,4\n"
        ",,2002,9,2\nSouth,A,2001,9,4\nEast,,2001,9,5"
    )
    with pytest.warns(sim.InputWarning, match=r"place above \(rows 3-4\)"):
        found = read(text)
    assert [(x.village, x.district, x.positive) for x in found.records] == [
        *(("A (North)", "North", 1), ("A (North)", "North", 2)),
        *(("B", "North", 3), ("A (South)", "South", 4)),
    ]
    assert [x.reason for x in found.left_out] == [*["a total: Sub-total"] * 2, "no village name"]


def test_a_district_that_is_repeated_is_not_carried_into_an_empty_cell(read):
    found = read(f"district,{SURVEYS}\nNorth,A,2001,9,1\nNorth,A,2002,9,1\n,B,2001,9,1")
    assert found.records[2].district == ""


def test_more_than_everyone_is_capped_and_listed(read):
    for values in (("80", "107"), ("0.8", "1.07")):
        found = read("{}\nA,2001,{}\nA,2002,{}".format(ROUNDS, *values))
        assert [x.coverage for x in found.records] == [0.8, 1]
        assert remarks(found) == [(3, "capped", "more than everyone")]


def test_fractions_under_a_heading_of_percent_get_a_warning(read):
    with pytest.warns(sim.InputWarning, match="1% or less"):
        assert read(f"{ROUNDS} (%)\nA,2001,0.6").records[0].coverage == 0.006


def test_vector_control(read):
    found = read(
        "district,village,first_year,last_year,reduction\nN,A,1980,1990,90%\nS,,1985,1985,"
    )
    assert found.records == [("A", "N", 1980, 1990, 0.9), ("S", "S", 1985, 1985, None)]
    listed = read('village;années\nA;"1980-1982, 1990"', holds="vector control")
    assert [x[2:4] for x in listed.records] == [(1980, 1982), (1990, 1990)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"{ROUNDS}\nA,2003-09,60", "either September 2003 or the range of years 2003 to 2009"),
        (f"{ROUNDS}\nA,1996/04,60", "either April 1996 or the range of years 1996 to 2004"),
        (f"{ROUNDS}\nA,2003/2004,60", "one year, or a range such as 2003-2004"),
        (f"{ROUNDS}\nA,2005-2001,60", "the end of a range from 2005"),
        (f"{ROUNDS}\nA,38432,60", "not a spreadsheet's serial number"),
        (f"{ROUNDS}\nA,2005.5,60", "year must be a whole number"),
        (f"{ROUNDS},rounds\nA,2001-2006,60,6", "could be the years' total"),
        (f"{ROUNDS},frequency\nA,2001,60,6", "of months or of rounds"),
        (f"{ROUNDS},frequency\nA,2001,60,biennial", "annual or biannual, got 'biennial'"),
        (f"{ROUNDS},month,rounds\nA,2001,60,10,3\nA,2002,60,6,1", "round in June 2002, as 3"),
        (f'{ROUNDS}\n",2001,60', "village is a ditto mark, with no value above"),
        ("village,year,treated,population\nA,2001,900,100", "treated must be at most population"),
        ("village,year,examined,prevalence\nA,2001,200,0.5", "cannot be told apart"),
        ("village,year,n,prevalence\nA,2001,20,0.85\nA,2002,20,45", "prevalence is 0.85 in row 2"),
        ("village,n_2001,pos_2001,pos_2002\nA,9,1,1", "no column 'examined' beside 'pos_2002'"),
        ("village,first_year,last_year\nA,1990,", "last_year must be a year"),
        ("village,from,to,reduction\nA,1980,1990,90\nA,1990,1995,50", "row 2 for 'A' in 1990"),
        ("village,year,n,prevalence (%)\nA,2001,180,0.84", "and not a fraction, got '0.84'"),
        ("village,2001,2002 (est.)\nA,60,60", "another year's values"),
        ("village,2001,2002/2003\nA,60,60", "another year's values"),
        ("village,from,to,cov.\nA,2001,2002,60", "'cov.' is not understood here"),
        ("village,control start,control end,coverage\nA,2001,2002,60", "is about vector control"),
        ("Year,PopReq,PopTreat\n2022,9,5", "no column 'IU_ID'"),
    ],
)
def test_what_could_be_misread_is_refused(read, text, words):
    with pytest.raises(sim.InputError, match=re.escape(words)):
        read(text)


def test_a_column_of_months_is_not_taken_for_ranges(read):
    assert rounds(read(f"{ROUNDS}\nA,2003-09,60\nA,2004-03,60"))[0] == (2003, 9, 1, 0.6)
    assert rounds(read("village,date,coverage\nA,2003-09,60")) == [(2003, 9, 1, 0.6)]


@pytest.mark.parametrize(
    ("table", "heading", "values", "about"),
    [
        (SURVEYS, "lab procedure", ("Ov16", "Ov16"), "a test"),
        (SURVEYS, "Méthode de dépistage", ("x", "y"), "a test"),
        (SURVEYS, "type", ("clinical", "clinical"), "a test"),
        (SURVEYS, "sub-district", ("x", "x"), "a district"),
        (SURVEYS, "Province", ("East", "West"), "a district"),
        (ROUNDS, "treatmentInterval", ("6", "6"), "a frequency or a round"),
        (ROUNDS, "notes", ("", "twice a year"), "a frequency or a round"),
        (ROUNDS, "Lutte antivectorielle", ("oui", "non"), "vector control"),
        (ROUNDS, "eligible", ("400", "400"), "who is counted"),
    ],
)
def test_a_telling_column_is_an_error_until_it_is_set_aside(read, table, heading, values, about):
    numbers = "9,1" if table == SURVEYS else "60"
    text = f"{table},{heading}\nA,2001,{numbers},{values[0]}\nA,2002,{numbers},{values[1]}"
    with pytest.raises(sim.InputError, match=f"{heading}.*{about}.*--ignore-column"):
        read(text)
    found = read(text, ignore_columns=heading.upper())
    assert (found.ignored_columns, len(found.records)) == ([heading], 2)


def test_everything_else_that_is_not_used_is_named(read):
    found = read(f"Rounds so far\nregion,{ROUNDS},,population\nEast,A,2001,60,x,400")
    assert found.ignored_columns == ["region", "column 5", "population"]
    assert "Rounds so far" in found.notes[0]
    with pytest.warns(sim.InputWarning, match="no column 'tset' to set aside"):
        read(f"{ROUNDS}\nA,2001,60", ignore_columns=["tset"])


def test_all_bad_rows_are_reported_together(read):
    text = f"{SURVEYS}\nA,2001,9,10\nB,01,9,1\nC,2001,9,1\nC,2001,9,2\nD,2001,9,1,1\n"
    with pytest.raises(sim.InputError) as error:
        read(text + "".join(f"V{i},2001,x,1\n" for i in range(300)))
    rows = re.findall(r"t.csv, row (\d+)", str(error.value))
    assert rows == ["2", "3", *map(str, range(5, 203))]
    assert str(error.value).endswith("there are more in rows 203-306.")


def test_too_many_records_are_refused(read, monkeypatch):
    monkeypatch.setattr(cells, "MAX_RECORDS", 5)
    with pytest.raises(sim.InputError, match="limit of 5 records"):
        read(f"{ROUNDS}\nA,2001-2006,60")
    with pytest.raises(sim.InputError, match="limit of 5 records"):  # counted before they are read
        read(f"{ROUNDS}\nA,2001-2006,bad")


def test_a_dataframe_reads_as_its_file_would(read):
    frame = pd.DataFrame(
        {
            "village": pd.Categorical(["A", "B", "C"]),
            "date": pd.to_datetime(["2001-03-04", "2002-05-06", None]),
            "examined": pd.array([50, 60, None], "Int64"),
            "positive": [1.0, 2.0, np.nan],
            "cmfl": np.float32([1.234, np.nan, 0]),
        }
    )
    text = "village,date,examined,positive,cmfl\nA,2001-03-04,50,1,1.234\nB,2002-05-06,60,2,"
    for given in (frame, frame.set_index(["village", "date"])):
        found = sim.read_table(given)
        assert (found.records, found.left_out[0].row) == (read(text).records, 4)
    wide = pd.DataFrame({2001: [0.6], 2002: [0.7]}, pd.Index(["A"], name="village"))
    assert rounds(sim.read_table(wide)) == [(2001, 1, 1, 0.6), (2002, 1, 1, 0.7)]


@pytest.mark.parametrize("wrong", [None, 3, [["village"]], {"village": []}, pd.Series([1]), b"x"])
def test_other_types_are_told_what_to_give(wrong):
    with pytest.raises(sim.InputError, match="must be the path of a file or a pandas DataFrame"):
        sim.read_table(wrong)
