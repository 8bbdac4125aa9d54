"""No row is dropped on a guess, no meaning in silence, and the forms that programmes use read."""

import re
from types import SimpleNamespace

import pandas as pd
import pytest

import sim

SURVEYS, FLIES = "village,year,examined,positive", "village,year,flies,positive_pools"
OV16 = "district,village,year,test,ages,examined,positive"


def counts(reading):
    return [(x.examined, x.positive) for x in reading.records]


def flies(reading):
    return sum(x.flies for x in reading.records), sum(x.positive_pools for x in reading.records)


def test_equal_catches_are_kept_with_a_warning_if_nothing_tells_them_apart(read):
    days = "village,date,flies,positive_pools\nA,2021-06-14,500,1\nA,2021-06-21,500,1"
    assert flies(read(days)) == flies(read(f"{FLIES},trap\nA,2021,500,1,x\nA,2021,500,1,y"))
    with pytest.warns(sim.InputWarning, match=r"Nothing tells .*\(row 3\)"):
        assert flies(read(f"{FLIES}\nA,2021,500,1\nA,2021,500,1")) == flies(read(days)) == (1000, 2)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("pool no,flies,positive_pools", "{i},150,{x}"),
        ("pools,flies,positive_pools", "{i},150,{x}"),
        ("Pool ID,flies,positive", "K{i},150,{x}"),
        ("N° de lot,pool size,PCR result", "{i},150,{word}"),
    ],
)
def test_a_laboratory_s_row_for_each_pool(read, header, row):
    rows = (row.format(i=i, x=int(i < 3), word=["Neg", "POSITIVE"][i < 3]) for i in range(1, 8))
    found = read("\n".join([f"village,year,{header}", *(f"A,2021,{x}" for x in rows)]))
    assert (flies(found), {x.pool_size for x in found.records}) == ((1050, 2), {150})


def test_a_column_pool_counts_them_where_a_row_cannot_be_one(read):
    assert read(f"{FLIES},pool\nA,2021,3000,2,60").records[0].pool_size == 50


def test_only_heads_count(read):
    found = read(f"{FLIES},part\nA,2021,4000,1,Heads\nA,2021,4000,7,thorax and abdomen")
    assert (flies(found), len(found.left_out)) == ((4000, 1), 1)
    with pytest.warns(sim.InputWarning, match="more than heads"):
        read(f"{FLIES},part\nA,2021,4000,1,whole")
    with pytest.raises(sim.InputError, match="part of the fly"):
        read(f"{FLIES},what\nA,2021,4000,1,bodies")


def test_a_survey_repeats_another_only_if_every_cell_is_the_same(read):
    text = f"{SURVEYS},team\nA,2005,50,9,x\nA,2005,50,9,X\nA,2005,50,9,y"
    with pytest.warns(sim.InputWarning, match=r"all counted \(row 4\)"):
        found = read(text)
    assert (found.rows, [x.row for x in found.left_out]) == ([2, 4], [3])
    days = "village,date,examined,positive\nA,2005-03-14,50,9\nA,2005-03-15,40,9"
    assert counts(read(days)) == [(50, 9), (40, 9)]


@pytest.mark.parametrize("name", ["Suma", "Somme", "Total Quarry"])
def test_a_total_is_a_row_whose_numbers_add_up(read, name):
    rows = f"{SURVEYS}\nA,2005,50,9\nB,2005,40,8\n{name},2005,"
    assert read(rows + "90,17").rows == [2, 3]
    assert read(rows + "70,17").rows == [2, 3, 4]


def test_a_total_that_does_not_add_up_is_a_warning(read):
    with pytest.warns(sim.InputWarning, match=r"\(row 4\), but it is not the sum"):
        assert read(f"{SURVEYS}\nA,2005,50,9\nB,2005,40,8\nGrand total,2005,300,17").rows == [2, 3]


def test_rows_by_sex_are_one_survey_or_one_round(read):
    rows = f"{SURVEYS},cmfl,Sexe\nA,2005,30,9,1,F\nA,2005,30,9,7,H"
    for found in (read(rows), read(rows + "\nA,2005,60,18,,Total")):
        assert (counts(found), found.rows_used) == ([(60, 18)], 2)
        assert found.records[0].cmfl == pytest.approx(3)
    with pytest.raises(sim.InputError, match="not the sum of the sexes"):
        read(rows + "\nA,2005,70,18,,both")
    rounds = "village,year,sex,treated,population\nA,2005,F,90,100\nA,2005,M,150,300"
    assert [x.coverage for x in read(rounds).records] == [0.6]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"{SURVEYS}\nA,2005,2.000,3", "thousands or decimals, got '2.000'"),
        ("village,year,treated,population\nA,2005,1.050,1200", "thousands or decimals"),
        ("village,year,examined,prevalence ‰\nA,2005,3000,2", "other than percent"),
        ("Cases per 1,000\nvillage,year,examined,prevalence\nA,2005,3000,2", "other than percent"),
        (f"Flies, in thousands\n{FLIES}\nA,2021,6,0", "in thousands"),
        ("Rounds, 2001-2009 E.C.\nvillage,year,coverage\nA,2005,60%", "another calendar"),
        ("village,year,coverage,calendar\nA,2005,60%,Ethiopian", "another calendar"),
        ("village,year,examined,mf.positive..\nA,2005,200,45", "lost its signs"),
        (f"Age in months\n{SURVEYS},ages\nA,2005,200,45,12-59", "ages in months"),
        (f"Microfilariae in the eye\n{SURVEYS}\nA,2005,200,45", "not a skin snip"),
    ],
)
def test_words_that_would_change_a_number_are_quoted_back(read, text, words):
    with pytest.raises(sim.InputError, match=re.escape(words)):
        read(text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"{SURVEYS}\nA,2005,9999,9999", "code for no value"),
        ("By fiscal year\nvillage,year,coverage\nA,2005,60%", "read as calendar years"),
        (f"Heads and bodies\n{FLIES}\nA,2021,600,0", "read as of heads"),
    ],
)
def test_words_that_might_are_a_warning(read, text, words):
    with pytest.warns(sim.InputWarning, match=words):
        read(text)


@pytest.mark.parametrize(
    ("test", "ages"),
    [
        ("Ov16 (12-59 months)", (1, 5)),
        ("Ov16 under 60 months", (0, 5)),
        ("Ov16 in under-15s", (0, 15)),
        ("skin snip 11-12 months after treatment", (5, 200)),
    ],
)
def test_ages_in_words(read, test, ages):
    assert read(f"{SURVEYS},test\nA,2005,90,9,{test}").records[0][5:7] == ages


def test_a_column_data_is_a_date_only_if_it_holds_dates(read):
    header = "village,year,coverage,data\nA,2005,60%,"
    assert read(header + "DHS 2010").ignored_columns == ["data"]
    assert read(header + "15/03/2005").records[0].month == 3


def test_dhis2_s_export(read):
    header = "periodid,periodname,organisationunitid,organisationunitname,Oncho coverage"
    (found,) = read(f"{header}\n202106,June 2021,x7Yq,West,68.5").records
    assert (found.district, found.year, found.month, found.coverage) == ("West", 2021, 6, 0.685)


def test_monthly_returns_are_one_round_unless_they_treat_people_again(read):
    def rounds(*treated):
        rows = (
            f"West,{period},{x},1000" for period, x in zip((202012, 202101), treated, strict=True)
        )
        return [
            x[2:6] for x in read("\n".join(["district,period,treated,population", *rows])).records
        ]

    with pytest.warns(sim.InputWarning, match="added up as one round"):
        assert rounds(450, 200) == [(2020, 12, 1, 0.65)]
    assert rounds(650, 600) == [(2020, 12, 1, 0.65), (2021, 1, 1, 0.6)]


def test_who_s_workbook_with_its_two_bands(workbook):
    counted = ["Number of people examined", "Age group surveyed\n(Min - Max)"]
    counted += ["Number of people positive", "% positive"]
    bands = {
        "Sites": [
            "Survey type",
            "Name of\nadministrative level 1",
            "Name of\nadministrative level 2\n(implementation) unit",
            "Name of community\nsurveyed",
            "Date of survey\n(month[s])",
            "Date of survey\n(year)",
            "Number of rounds of PC delivered prior to survey",
        ],
        "MF skin snip": ["Diagnostic for\nskin snip", *counted, "CMFL"],
        "Serology": ["Diagnostic for\nserology", "Sampling method", *counted],
    }
    upper = [name if i == 0 else None for name, own in bands.items() for i in range(len(own))]
    lower = [heading for own in bands.values() for heading in own]
    site, snips = ["Stop MDA", "Upper", "West", "A", "May-June", 2021, 14], [80, "20 - 70", 4, 5]
    rows = [[*site, "Microscopy", *snips, 0.2, "RDT", "Cluster", 200, "5 - 9", 3, 1.5]]
    rows += [[*site[:3], "B", *site[4:], *[None] * 6, "ELISA", "Cluster", 90, "5 - 9", 0, 0]]
    found = sim.read_table(workbook([["Oncho surveys"], upper, lower, *rows]))
    assert [(x.village, x.district, x.month, x.assay, *x[4:]) for x in found.records] == [
        ("A", "West", 5, "rapid", "ov16", 5, 10, 200, 3, None),
        ("A", "West", 5, "", "skin snip", 20, 71, 80, 4, 0.2),
        ("B", "West", 5, "elisa", "ov16", 5, 10, 90, 0, None),
    ]


@pytest.mark.parametrize(
    ("rows", "cleared"),
    [
        ("D,all,2020,Ov16,5-9,3000,5\nD,all,2020,skin PCR,5-9,5,1", [4]),
        ("D,all,2020,Ov16,5-9,3000,5\nD,all,2021,O-150 PCR,,3,0", [3]),
        ("D,A,2020,Ov16,5-9,900,3\nD,B,2020,Ov16,5-9,900,1\nD,all,2020,PCR,5-9,4,1", [2, 1]),
        ("D,all,2020,Ov16,5-9,3000,5\nD,all,2020,skin PCR,5-9,300,0", [0]),  # other children
        ("D,all,2020,Ov16,5-9,3000,5\nD,all,2020,skin PCR,20+,5,0", [0]),
        ("D,A,2020,Ov16,5-9,3000,5\nD,B,2020,skin PCR,5-9,5,0", [0]),
        ("D,all,2020,Ov16,5-9,3000,5\nE,all,2020,skin PCR,5-9,5,0", [0]),
    ],
)
def test_skin_pcr_clears_the_positives_that_it_followed_up(read, rows, cleared):
    found = read(f"{OV16}\n{rows}")
    assert [x.pcr_negative for x in found.records] == cleared
    assert len(found.left_out) == (not any(cleared))


def test_columns_say_who_was_cleared_and_that_all_were_tested(read):
    header = f"{OV16},PCR negative,all tested\nD,all,2020,Ov16,5-9,700,"
    (found,) = read(header + "2,2,Yes").records
    assert (found.pcr_negative, found.all_tested) == (2, True)
    for cells, words in [("2,3,no", "at most the number"), ("2,2,most", "yes or no")]:
        with pytest.raises(sim.InputError, match=words):
            read(header + cells)


def test_a_program_can_still_add_a_record_to_a_reading():
    reading = sim.read_table(
        pd.DataFrame({"village": ["A"], "year": 2000, "examined": 9, "positive": 1})
    )
    (record,) = reading.records
    said = [reading.add(SimpleNamespace(row=row), record, ["key"]) for row in (7, 8)]
    assert (said, reading.rows[1:]) == ([None, "repeats row 7"], [7])
