"""Files as people save them."""

import datetime

import openpyxl
import pytest

import sim
from sim.forecast.records import read_records
from sim.tables.files import sheets

CLEAN = "village,year,coverage\nBéré,2001,0.725\nNA,2002,0.6\n"
SURVEYS = "village,year,examined,positive\n"
ESPEN_SITES = (
    "\ufeffIU_NAME,IU_ID,LocationName,SurveyYear,Method_1,Method_2,Examined,Positive,Prevalence\n"
    "North,11,Ford,2012,Parasitological,Parasitology (Skin biopsy),100,40,0.4\n"
    "North,11,Mill,2012,Clinical,Nodule palpation,30,10,0.33\n"
    "South,12,Ford,2014,Parasitological,Parasitology (Skin biopsy),90,0,0\n"
    "South,12,Pool,null,Parasitological,Parasitology (Skin biopsy),90,0,0\n"
)
ESPEN_ROUNDS = (
    '"IUs_NAME","IU_ID","Year","PopTot","PopReq","PopTreat","Cum_MDA","MDA","MDA_scheme"\n'
    '"North","11","2022","9000","1000","950","3","1","IVM"\n'
    '"South","12","2022","2000","0","1000","0","0","ALB+IVM"\n'
    '"East","13","2022","2000","100","500","4","1","IVM"\n'
    '"West","14","2022","2000","0","0",null,"0","Not delivered"\n'
)


@pytest.mark.filterwarnings("ignore::sim.InputWarning")
@pytest.mark.parametrize("saved_as", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", "\t").replace("\n", "\r\n"),
        "Village;YEAR;Coverage\nBéré;2001;0,725\nNA;2002;0,6\n",
        "sep=;\nvillage;year;coverage\nBéré;2001;72,5\u00a0%\nNA;2002;0.6\n",
        "Rounds, by village\n\n village , year ,Coverage (%),note\n,,,\n"
        ' Béré ,2001.0,72.5,"a\nb"\n\nNA,2002,60\n',
        'year,coverage,village\n2001-01-15,"72,5",Béré\n31/01/2002,60,NA\n',
        "village,date,coverage\nBéré,janv. 2001,72.5%\nNA,1 January 2002,60%\nNA,2002,60%\n",
    ],
)
def test_each_form_gives_the_clean_files_records(read, text, saved_as):
    assert read(text, saved_as).records == read(CLEAN).records


def test_workbook(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    page = book.create_sheet("Rounds")
    for row in (
        ["Title"],
        [],
        ["Village", "Year", "Coverage"],
        ["Béré", datetime.date(2001, 1, 5), 0.725],
        ["NA", 2002, 60],
    ):
        page.append(row)
    page["C4"].number_format = "0.0%"
    book.save(tmp_path / "t.xlsx")
    assert sim.read_table(tmp_path / "t.xlsx").records == read(CLEAN).records
    book.copy_worksheet(page)
    book.save(tmp_path / "t.xlsx")
    with pytest.raises(sim.InputError, match="Name one"):
        sim.read_table(tmp_path / "t.xlsx")
    assert sim.read_table(tmp_path / "t.xlsx", sheet="Rounds").rows == [4, 5]


def test_another_code_page_can_be_named(read):
    assert (
        read(CLEAN.replace("Béré", "Łódź"), "cp1250", encoding="cp1250").records[0].place == "Łódź"
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            SURVEYS + "A,2001,50,60",
            "row 2: positive must be at most the number examined, 50, got '60'",
        ),
        (
            SURVEYS + "A,2001,50,6\n\na,2001,50,7",
            "row 4: conflicts with row 2.*positive is 7 here and 6",
        ),
        (SURVEYS + "A,2001,-5,0", "row 2: examined must be a whole number from 0.*got '-5'"),
        (SURVEYS + "A,01,5,0", "row 2: year must be a whole number from 1900"),
        (SURVEYS + "A,03/04/2001,5,0", "day and month can be told apart"),
        (SURVEYS + "A,2001-2003,5,0", "year must be a year"),
        (SURVEYS + '"A,2001,5,0\nB,2001,5,0', "row 2: a quotation mark is not closed"),
        ("village;year;examined;positive\nA;2001;1.000;3", "thousands or decimals"),
        ("village,year,examined,positive,test\nA,2001,5,0,urine", "test must be skin snip"),
        (
            "village,year,coverage\nA,2001,0.8\nA,2002,65",
            "cannot be told apart.*row 2.*row 3.*coverage_percent",
        ),
        ("village,year,coverage\nA,2001,0,8", "row 2: has 4 cells under 3 headings"),
        ("village,year,coverage\nA,2001,650", "coverage must be a finite number from 0 to 100"),
        ("village,year,coverage,rounds\nA,2001,65,5", "rounds must be"),
        ("village,year,coverage\nA,2001,65\nA,2001,70", "conflicts with row 2"),
        ("village,year,coverag\nA,2001,65", "no column 'coverage'.*'coverag'"),
        ("village,year,coverage,Coverage\nA,2001,65,1", "are all columns for coverage"),
        ("", "has no table"),
    ],
)
def test_bad_tables(read, text, words):
    with pytest.raises(sim.InputError, match=f"t.csv.*{words}"):
        read(text)


def test_a_stated_unit_settles_percent_against_fraction(read):
    found = read("village,year,coverage\nA,2001,0.8\nA,2002,65", coverage_unit="percent")
    assert [x.coverage for x in found.records] == [0.008, 0.65]


def test_survey_details(read):
    text = (
        'village,year,examined,positive,cmfl,ages,test\nA,2001,"1,200",3,0.5,20+,Skin snip\n'
        "A,2001,9,3,,5-9,Ov16 ELISA\nA,2001,9,3,,,nodules\nA,2002,9,,,,"
    )
    found = read(text)
    assert [x[4:] for x in found.records] == [
        ("skin snip", 20, 200, 1200, 3, 0.5),
        ("ov16", 5, 10, 9, 3, None),
    ]
    assert [x.row for x in found.left_out] == [4, 5]


def test_too_many_rows_are_refused(read, monkeypatch):
    monkeypatch.setattr(sheets, "MAX_ROWS", 1)
    with pytest.raises(sim.InputError, match="limit of 1 rows"):
        read(CLEAN)


def test_espen_files(read):
    sites, rounds = read(ESPEN_SITES), read(ESPEN_ROUNDS)
    assert [x.village for x in sites.records] == ["Ford (unit 11)", "Ford (unit 12)"]
    assert [x.reason.split(":")[0] for x in sites.left_out] == [
        "not a skin snip or Ov16 survey",
        "no survey year",
    ]
    assert [x.coverage for x in rounds.records] == [0.95, 0.5, 0.25, 0]
    with pytest.raises(sim.InputError, match=r"from 2020 to 2021.*--missing-coverage"):
        read_records(sites, rounds)
    records = read_records(sites, rounds, missing_coverage=0.6)
    north, south = (
        [(x.month // 12, x.coverage) for x in village.history] for village in records.villages
    )
    assert (north, south) == ([(2020, 0.6), (2021, 0.6), (2022, 0.779)], [(2022, 0.5)])
    assert [(x.row, x.action) for x in records.remarks[2:]] == [
        (2, "capped"),
        (4, "left out"),
        (5, "left out"),
    ]
    assert "Assumed, not recorded: a coverage of 60%" in records.notes[-1]
    newer = read("iuId,year,popReq,popTreat,cov,epiCov,mdaScheme\n11,2023,100,70,70,70,IVM")
    assert newer.records[0].coverage == 0.7


def test_check_shows_the_reading_and_runs_nothing(oncho, tmp_path):
    (tmp_path / "t.csv").write_text(ESPEN_SITES, encoding="utf-8")
    shown = oncho("check", tmp_path / "t.csv").stdout
    assert "4: 2 used, 2 left out" in shown
    assert "row 3: left out, not a skin snip or Ov16 survey: Nodule palpation" in shown
