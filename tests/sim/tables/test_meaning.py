"""A table means what it says, in any of its languages and wherever it says it."""

import datetime
import re

import pytest

import sim

SURVEYS, ROUNDS = "village,year,examined,positive", "village,year,coverage"
pytestmark = [
    pytest.mark.filterwarnings("ignore:.*No ages are given"),
]


def surveys(reading):
    return [
        (x.test, x.assay, x.min_age, x.max_age, x.examined, x.positive) for x in reading.records
    ]


@pytest.mark.parametrize(
    ("words", "test", "assay"),
    [
        ("ELISA", "ov16", "elisa"),
        ("RDT", "ov16", "rapid"),
        ("Ov-16 rapid test (Acme) on dried blood spots", "ov16", "rapid"),
        ("Prueba rápida", "ov16", "rapid"),
        ("IgG4 serology", "ov16", ""),
        ("Ov16 ELISA and RDT", "ov16", ""),
        ("Onchocerca volvulus mf", "skin snip", ""),
        ("skin microscopy for microfilariae", "skin snip", ""),
        ("Parasitologique", "skin snip", ""),
        ("2 skin snips", "skin snip", ""),
    ],
)
def test_our_tests(read, words, test, assay):
    text = f"{SURVEYS},test\nA,2001,90,9,{words}"
    assert surveys(read(text)) == [(test, assay, 5, 200, 90, 9)]


@pytest.mark.parametrize(
    "words",
    [
        *("mf in blood", "Bm14 ELISA", "HIV RDT", "Loa mf", "Ov16/Wb123", "ICT", "Kato-Katz"),
        *(
            "skin snip PCR",
            "skin snip (M. streptocerca)",
            "DEC patch",
            "goutte épaisse",
            "microfilaraemia",
        ),
    ],
)
def test_other_tests_are_left_out_and_listed(read, words):
    found = read(f"{SURVEYS},test\nA,2001,90,9,snip\nB,2001,90,0,{words}")
    assert [x.reason for x in found.left_out] == [f"not a skin snip or Ov16 survey: {words}"]


@pytest.mark.parametrize(
    "text",
    [
        f"Ov16 RDT survey of children aged 5 to 9, 2021-2022\n{SURVEYS}\nA,2022,90,9",
        f"Encuesta en niños de 5-9 años\n{SURVEYS},prueba\nA,2022,90,9,PDR",
        f"Nodule survey of ages 20+\n{SURVEYS},test,ages\nA,2022,90,9,RDT Ov16,5-9",
        f"{SURVEYS},test\nA,2022,90,9,RDT 5-9y",
        f",,Ov16 RDT (5-9 years),\n{SURVEYS}\nA,2022,90,9",
        "village,year,children 5-9 tested,Ov16 RDT positive\nA,2022,90,9",
        "village,year,n,RDT +ve,RDT -ve,ages\nA,2022,90,9,81,5-9",
        f"{SURVEYS}\nOv16 RDT in ages 5-9\nA,2022,90,9",
        f"{SURVEYS}\nA (RDT; ages 5-9),2022,90,9",
        "aldeia;ano;testados;positivos;teste;faixa etária\nA;2022;90;9;Teste rápido;5 a 9 anos",
    ],
)
def test_a_test_and_ages_that_are_named_outside_their_columns(read, text):
    found = read(text)
    assert (found.records[0].village, surveys(found)) == ("A", [("ov16", "rapid", 5, 10, 90, 9)])


@pytest.mark.parametrize(
    "title",
    [
        "Surveys after 10-15 years of ivermectin, Dec 2015",
        "Table 5-9. Onchocerciasis and LF programme, 2005-12",
        "Villages over 20 km from the river, with 10-20% prevalence",
    ],
)
def test_a_title_that_says_nothing_of_them_changes_nothing(read, title):
    (survey,) = read(f'"{title}"\n{SURVEYS}\nA,2015,90,9').records
    assert (survey.test, survey.ages_given) == ("skin snip", False)


def test_each_test_or_range_of_ages_may_have_its_own_columns(read):
    both = [("ov16", "", 5, 200, 80, 8), ("skin snip", "", 5, 200, 90, 9)]
    assert (
        surveys(read(f",,Skin snip,,Ov16,\n{SURVEYS},examined,positive\nA,2022,90,9,80,8")) == both
    )
    assert surveys(read(f"{SURVEYS}\nSerology\nA,2022,80,8\nSkin snips\nA,2022,90,9")) == both
    found = read("village,year,n 5-9,mf+ 5-9,n 20+,mf+ 20+\nA,2022,90,9,80,8")
    assert [x[2:] for x in surveys(found)] == [(20, 200, 80, 8), (5, 10, 90, 9)]


def test_whos_reporting_form(read):
    columns = {
        "Survey type": "Phase 1a",
        "Implementation Unit": "North",
        "Community Surveyed": "A",
        "Year": 2023,
        "Number of rounds of PC": 12,
        "MF skin snip Method of diagnostic": "Microscopy",
        "MF skin snip examined": 50,
        "MF skin snip Age group": "20+",
        "MF skin snip Positives": 5,
        "MF skin snip % Positives": 10,
        "Serology Diagnostic": "ELISA",
        "Serology Sampling Method": "Cluster",
        "Serology Age group(Min - Max)": "5 - 9",
        "Serology Examined": 100,
        "Serology Number of Positive": 3,
        "PCR Number of black flies examined": 900,
    }
    found = read("\n".join(",".join(map(str, x)) for x in (columns, columns.values())))
    assert surveys(found) == [("ov16", "elisa", 5, 10, 100, 3), ("skin snip", "", 20, 200, 50, 5)]


def test_rounds_against_other_diseases(read):
    found = read(
        f"{ROUNDS},enfermedad,drug\nA,2001,60,Oncocercosis,\nA,2001,65,LF,IVM+ALB\n"
        "A,2002,65,LF,IVM+ALB\nA,2003,70,Trachoma,azithromycin\nA,2004,70,,\nA,2005,70,Oncho + LF,"
    )
    assert [x.year for x in found.records] == [2001, 2002, 2005]
    assert [x.row for x in found.left_out] == [3, 5, 6]
    found = read(f"{ROUNDS}\nOnchocerciasis\nA,2001,60\nTrachoma\nA,2002,60\nOncho\nA,2003,60")
    assert [x.year for x in found.records] == [2001, 2003]


def test_a_drug_in_the_title(read):
    assert read(f"Moxidectin trial\n{ROUNDS}\nA,2001,60").records[0].drug == "moxidectin"


@pytest.mark.parametrize(
    "text",
    [
        "Comunidad;Año;Mes;Cobertura (%);Frecuencia\nA;2003;marzo;65;semestral",
        "localidade;data;pessoas tratadas;população;rodadas por ano\nA;4 de março de 2003;65;100;2",
        "Municipio;Fecha;Cobertura;Frecuencia\nA;mar. 2003;65;dos veces al año\nSuma;;65;",
    ],
)
def test_spanish_and_portuguese(read, text):
    assert [x[2:6] for x in read(text).records] == [(2003, 3, 2, 0.65)]


def test_a_column_that_numbers_the_rows_is_not_of_people(read):
    for sign in ("N°", "Nº", "#", "No."):
        found = read(f"{sign},village,year,effectif,prevalence (%)\n1,A,2005,40,52.5")
        assert found.records[0][7:9] == (40, 21)


@pytest.mark.parametrize("word", ["null", "NULL", "N/A", "#N/A", "unknown", "?", "nan"])
def test_a_village_without_a_name_is_left_out(read, word):
    found = read(f"district,{SURVEYS}\nN,{word},2001,90,9\nN,Nan,2001,90,9")
    assert ([x.village for x in found.records], found.left_out[0].row) == (["Nan"], 2)


def test_a_total_needs_something_to_be_the_total_of(read):
    assert len(read(f"{SURVEYS}\nValley total,2001,90,9\nValley total,2005,90,2").records) == 2
    text = f"district,{SURVEYS}\nN,Valley (total of 3),2001,90,9\nS,A,2001,9,1\nS,Total,2001,9,1"
    assert [x.row for x in read(text).left_out] == [4]


def test_espen_s_coverage_above_200_percent_is_capped_and_said(read):
    found = read("IU_ID,Year,PopReq,PopTreat\n4,2022,100,900")
    assert (found.records[0].coverage, found.remarks[0].action) == (1, "capped")
    assert "even above 200%" in repr(found)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"{SURVEYS},test\nA,2001,90,9,Zika ELISA", "got 'Zika ELISA'"),
        (f"{SURVEYS},test\nA,2001,90,9,urine mf", "got 'urine mf'"),
        (f"{SURVEYS},test,ages\nA,2001,90,9,Ov16 (5-9),10-14", "of the same ages"),
        (f"Snips and Ov16\n{SURVEYS}\nA,2001,90,9", "names several tests"),
        (f"Ages 5-9 and ages 20+\n{SURVEYS}\nA,2001,90,9", "names several ages"),
        (f"Malaria survey\n{SURVEYS},test\nA,2001,90,9,RDT", "stands under 'Malaria survey'"),
        ("Night blood survey\nvillage,year,n,mf pos\nA,2001,90,9", "stands under 'Night blood"),
        (f"Trachoma MDA\n{ROUNDS}\nA,2001,60", "another disease: it stands under 'Trachoma MDA'"),
        (f"{ROUNDS},programme\nA,2001,60,Trachoma", "seems to give a disease"),
        (f"{ROUNDS},project\nA,2001,60,Oncho\nA,2002,60,SCH", "seems to give a disease"),
        (f"Albendazole\n{ROUNDS}\nA,2001,60", "another disease"),
        (f"{ROUNDS},drug\nA,2001,60,amoxicillin", "ivermectin or moxidectin"),
        (f"{ROUNDS},drug\nA,2001,60,ALB (no IVM)", "ivermectin or moxidectin"),
        (f"{ROUNDS},denominator\nA,2001,60,ineligible", "population or eligible"),
        (f"{ROUNDS},month\nA,2001,60,market day", "month must be"),
        (f"{SURVEYS},group\nA,2001,90,9,children", "who is counted"),
        (f"{SURVEYS},Ov16 positive\nA,2001,90,9,3", "'Ov16 positive' is not understood"),
        ("village,year,examined,mf -ve\nA,2001,90,81", "no column 'positive'"),
        ("village,year,examined,nodule positive\nA,2001,90,9", "of another test or disease"),
        (
            "district,vilage,year,examined,positive\nN,A,2001,90,9",
            "each row is of a whole district",
        ),
        (
            "district,school,year,examined,positive\nN,A,2001,90,9",
            "each row is of a whole district",
        ),
        ("N,village,year,prevalence\n1,A,2001,0%\n2,B,2001,50%", "numbers the rows"),
        ("village,year,n,prevalence\nA,2001,40,1.1%", "a count of the 40 examined can give"),
        ("village,year,n,prevalence\nA,2001,3,45.5%", "a count of the 3 examined can give"),
        ("village,year,n,prevalence (%)\nA,2001,200,45\nA,2002,200,0.3", "row 3: prevalence"),
        (f"{SURVEYS}\nA,2001,1,0\nA,2001,1,0", "count them by village and survey"),
        ("village,year,sexo,resultado\nA,2001,F,neg", "count them by village and survey"),
        (f"{SURVEYS}\nA,1905,90,9", "1930 or later, got 1905, in row 2"),
        (f"{SURVEYS}\nA,14/07/1905,90,9", "formatted as a date"),
        (f"{ROUNDS} %\nA,2001,65\nA,2002,0.7\nA,2003,1", "1 or less in rows 3-4"),
        ("village,from,to,reduction (%)\nA,1980,1990,90\nB,1980,1990,0.8", "1 or less in row 3"),
        ("village,year,exmined,positive\nA,2001,90,9", "no column 'examined'"),
        ("district,village,year,sth_n,sth_pos\n,A,2003,50,5", "Surveys need"),
        ("village,year,x\nA,2003,5", "Surveys need village or district, year, examined, and pos"),
        (f"{SURVEYS}\nA,2001,ND,ND", "has no row that can be used: 1 left out, nobody examined"),
    ],
)
def test_what_cannot_be_meant_is_refused(read, text, words):
    with pytest.raises(sim.InputError, match=re.escape(words)):
        read(text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"{ROUNDS}\nA,1975-1985,60", "before ivermectin was in use: 1975"),
        ("village,from,to\nA,2101,2150", "after today: 2150, in row 2"),
        (f"{SURVEYS},cmfl\nA,2001,90,0,4.5", "CMFL is above 0 where nobody is positive"),
        (f"Snips of adults\n{SURVEYS}\nA,2001,90,9", "speaks of children or adults"),
        (f"{SURVEYS}\nA,2001,90,9\nNote: all by Ov16", "The footnote"),
        (f"{SURVEYS},notes\nA,2001,90,9,this one was by Ov16", "speaks of a test"),
        (f"{ROUNDS}\nA,2001,65%\nA,2002,0.68%", r"falls to 1% or less \(row 3\)"),
        (f"Biannual treatment\n{ROUNDS}\nA,2001,60", "several rounds a year"),
    ],
)
def test_what_is_doubtful_gets_a_warning(read, text, words):
    with pytest.warns(sim.InputWarning, match=words):
        read(text)


def test_a_year_in_a_cell_that_is_formatted_as_a_date(workbook):
    day = datetime.date(1899, 12, 30) + datetime.timedelta(2019)
    found = sim.read_table(workbook([SURVEYS.split(","), ["A", day, 90, 9]]))
    assert (found.records[0].year, found.remarks[0].reason[-7:]) == (2019, "is 2019")
