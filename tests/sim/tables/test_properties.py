"""Any table in any shape gives the same records, and no damage gives a traceback."""

import csv
import io
import itertools
import re
from typing import NamedTuple

import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

import sim
from sim.forecast.records import read_records

pytestmark = pytest.mark.filterwarnings("ignore::sim.InputWarning")
# Shrinking a failure would write thousands of files, and take minutes.
seeded = settings(
    max_examples=120, phases=[Phase.generate], suppress_health_check=list(HealthCheck)
)
PLACES = [*itertools.product(["North", "Haut-Nkam"], ["St. Anne's", "Béré", "Km 12", "NA"])]
HEADINGS = {
    "district": ["district", "LGA", "District sanitaire", "Distrito", "Municipio"],
    "village": ["village", "Community name", "Localité", "Comunidad", "Nome da aldeia"],
    "year": ["year", "Année", "Año"],
    "first_year": ["first_year", "From", "Année de début", "Año de inicio", "Desde"],
    "last_year": ["last_year", "End year", "Fin", "Até"],
    "examined": [
        "examined",
        "No. tested",
        "Personnes examinées",
        "Examinados",
        "N° de personas evaluadas",
    ],
    "positive": ["positive", "mf positives", "Nombre de positifs", "Positivos"],
    "prevalence": ["prevalence (%)", "Prévalence en %", "Prevalência (%)"],
    "coverage": ["coverage", "Couverture thérapeutique", "Cobertura"],
    "eligible_coverage": [
        "coverage of eligible",
        "Couverture des éligibles",
        "Cobertura de elegibles",
    ],
    "treated": ["treated", "Nombre traités", "Pessoas tratadas"],
    "total": ["population", "Population totale", "Población"],
    "eligible": ["eligible", "Population cible", "População elegível"],
    "rounds": ["rounds per year", "Frequency", "Nombre de tours", "Rondas"],
    "round": ["round", "Passage", "Ronda"],
    "flies": ["flies", "No. of blackflies tested", "Simulies examinées", "Moscas analizadas"],
    "positive_pools": ["positive_pools", "Pools positive", "Lots positifs", "Lotes positivos"],
    "pool_size": ["pool_size", "Flies per pool", "Taille du lot"],
}
COUNTS = ("examined", "positive", "treated", "total", "eligible", "flies", "positive_pools")


class Truth(NamedTuple):
    district: str
    village: str
    surveys: dict  # by year: examined and positive
    treated: range
    per_year: int
    percent: int
    controlled: range


@st.composite
def truths(draw):
    spans = st.builds(lambda a, n: range(a, a + n), st.integers(1995, 2004), st.integers(1, 4))
    counts = st.integers(2, 900).flatmap(lambda n: st.tuples(st.just(n), st.integers(0, n)))
    surveys = st.dictionaries(st.integers(1990, 2010), counts, min_size=1, max_size=3)
    places = draw(st.lists(st.sampled_from(PLACES), min_size=1, max_size=4, unique=True))
    details = (surveys, spans, st.sampled_from([1, 2, 4]), st.integers(2, 75), spans)
    return [Truth(*place, *map(draw, details)) for place in sorted(places)]


def by_year(rows, measures):
    """A row for each place, and a column for each measure in each year."""
    places = {}
    for row in rows:
        shared = {k: x for k, x in row.items() if k not in (*measures, "year")}
        own = places.setdefault(tuple(shared.values()), shared)
        own |= {(k, row["year"]): row[k] for k in measures}
    return list(places.values())


def survey_rows(pick, truth):
    measure = pick(["positive", "prevalence"])
    rows = [
        {"district": x.district, "village": x.village, "year": year, "examined": n}
        | {measure: k if measure == "positive" else round(100 * k / n, 2)}
        for x in truth
        for year, (n, k) in x.surveys.items()
    ]
    return by_year(rows, ["examined", measure]) if pick([False, True]) else rows


def fly_rows(pick, truth):
    rows = [
        {"district": x.district, "village": x.village, "year": year}
        | {"flies": 50 * n, "positive_pools": k, "pool_size": 50}
        for x in truth
        for year, (n, k) in x.surveys.items()
    ]
    return by_year(rows, ["flies", "positive_pools"]) if pick([False, True]) else rows


def year_cells(shape, years):
    if shape == "range":
        return [{"year": f"{years[0]}-{years[-1]}"}]
    if shape == "ends":
        return [{"first_year": years[0], "last_year": years[-1]}]
    return [{"year": year} for year in years]


def treatment_rows(pick, truth, eligible):
    years, counting = pick(["each", "range", "ends", "wide"]), pick(["count", "word", "number"])
    column = "eligible_coverage" if eligible else "coverage"
    coverage = pick(
        [
            lambda percent: {column: percent},
            lambda percent: {column: percent / 100},
            lambda percent: {column: f"{percent} %"},
            lambda percent: {"treated": 20 * percent, "eligible" if eligible else "total": 2000},
        ]
    )

    def rounds(n):
        if counting == "number":
            return [{"round": i + 1} for i in range(n)]
        # A bare 4 could be the total of a range of years, which is refused.
        word = counting == "word" or n == 4
        return [{"rounds": {1: "annual", 2: "semestriel", 4: "Quarterly"}[n] if word else n}]

    rows = [
        {"district": x.district, "village": x.village} | year | turn | coverage(x.percent)
        for x in truth
        for year in year_cells(years, x.treated)
        for turn in rounds(x.per_year)
    ]
    return by_year(rows, list(coverage(2))) if years == "wide" else rows


def control_rows(pick, truth):
    shape = pick(["each", "range", "ends"])
    places = ((x, {"district": x.district, "village": x.village}) for x in truth)
    return [place | year for x, place in places for year in year_cells(shape, x.controlled)]


def as_grid(pick, rows, repeats, respell):
    """Headings and cells, with a mark in place of what repeats, and the spans that it covers."""
    keys = list(dict.fromkeys(key for row in rows for key in row))
    names = {name: pick(headings) for name, headings in HEADINGS.items()}
    header = [f"{names[k[0]]} {k[1]}" if isinstance(k, tuple) else names[k] for k in keys]
    absent = pick([None, "ND", "-"])
    full = [[row.get(key, absent) for key in keys] for row in rows]
    grid, spans = [[row[0], respell(row[1]), *row[2:]] for row in full], []
    for j in range(len(keys) if repeats in ("ditto", "merged") else 2 * (repeats == "once")):
        if (
            repeats == "merged"
            and (keys[j][0] if isinstance(keys[j], tuple) else keys[j]) in COUNTS
        ):
            continue  # a merged count is one count
        for _, run in itertools.groupby(range(len(full)), lambda i, j=j: (full[i][0], full[i][j])):
            first, *others = run
            for i in others if full[first][j] is not None else ():
                grid[i][j] = '"' if repeats == "ditto" else None
            spans += [(first, others[-1], j)] if others and repeats == "merged" else []
    total = [[pick(["Total", "TOTAL GÉNÉRAL"]), None, *[9] * (len(keys) - 2)]] * pick([0, 1])
    return [header, *grid, *total], spans


def as_text(pick, grid):
    separator, text = pick(",;\t"), io.StringIO()
    mark = "," if separator == ";" else "."
    rows = ([str(x).replace(".", mark) if isinstance(x, float) else x for x in row] for row in grid)
    csv.writer(text, delimiter=separator).writerows(rows)
    return (pick(["", "A title\n\n"]) + text.getvalue()).replace('""""', pick(['"', '""""']))


def saved(pick, rows, path, workbook, respell=str):
    repeats = pick(["written", "once", "ditto", "merged"])
    grid, spans = as_grid(pick, rows, repeats, respell)
    form = "xlsx" if repeats == "merged" else pick(["text", "text", "frame"])
    if form == "frame":
        return pd.DataFrame(grid[1:], columns=grid[0])
    if form == "text":
        path.write_bytes(as_text(pick, grid).encode(pick(["utf-8", "utf-16", "cp1252"])))
        return path

    def merge(book):
        for first, last, j in spans:
            book["S0"].merge_cells(None, first + 2, j + 1, last + 2, j + 1)

    return workbook(grid, change=merge).replace(path.with_suffix(".xlsx"))


@given(truths(), st.booleans(), st.randoms(use_true_random=True))
@seeded
def test_any_shape_reads_back_as_the_same_records(tmp_path, workbook, truth, eligible, random):
    pick = random.choice
    respell = pick([str, str.upper, lambda x: f" {x}.", lambda x: x.replace(" ", "-")])
    records = read_records(
        saved(pick, survey_rows(pick, truth), tmp_path / "s.csv", workbook),
        saved(pick, treatment_rows(pick, truth, eligible), tmp_path / "r.csv", workbook, respell),
        saved(pick, control_rows(pick, truth), tmp_path / "v.csv", workbook, respell),
        saved(pick, fly_rows(pick, truth), tmp_path / "f.csv", workbook, respell),
    )
    found = {(x.district, x.village): x for x in records.villages}
    assert sorted(found) == [x[:2] for x in truth]
    for x in truth:
        village, among = found[x[:2]], "eligible" if eligible else "population"
        assert {s.year: (s.examined, s.positive) for s in village.surveys} == x.surveys
        months = range(12 * x.treated.start, 12 * x.treated.stop, 12 // x.per_year)
        rounds = [(r.month, r.coverage, r.coverage_of) for r in village.history]
        assert rounds == [(month, x.percent / 100, among) for month in months]
        assert village.vector_control == ((x.controlled[0], x.controlled[-1], None),)
        assert {
            f.year: (f.flies / f.pool_size, f.positive_pools) for f in village.flies
        } == x.surveys
        assert not village.warnings


TESTS = {
    "skin snip": ["Skin snip", "biopsie cutanée", "Biopsia de piel", "mf"],
    "ov16": ["Ov16", "OV-16 ELISA", "Serología", "RDT"],
    None: ["Nodules", "Wb123 ELISA", "malaria RDT", "night blood mf", "Loa loa microfilariae"],
}
AGES = {(5, 10): ["ages 5-9", "5 à 9 ans", "niños de 5 a 9 años"], (20, 200): ["20+ years"]}


@given(st.randoms(use_true_random=True))
@settings(seeded, max_examples=80)
def test_a_test_and_ages_mean_the_same_wherever_they_are_named(workbook, random):
    test, ages = random.choice([*TESTS]), random.choice([*AGES])
    title, band, section, sheet = [], [None] * 4, [], "S0"
    header, row = ["village", "year", "examined", "positive"], ["Ford", 2015, 90, 9]
    words = {"test": random.choice(TESTS[test]), "ages": random.choice(AGES[ages])}
    places = random.sample(["title", "band", "heading", "column", "name", "section", "sheet"], 2)
    for (column, said), place in zip(words.items(), places, strict=True):
        if place == "column":
            header, row = [*header, column], [*row, said.removeprefix("niños de ")]
        elif place == "heading":
            header[3] += f" ({said})"
        elif place == "name":
            row[0] += f" ({said})"
        else:
            title += [f"Results: {said}"] * (place == "title")
            band[2] = said if place == "band" else band[2]
            section += [said] * (place == "section")
            sheet = said if place == "sheet" else sheet
    path = workbook(
        [title, band, header, section, row], change=lambda x: setattr(x["S0"], "title", sheet)
    )
    if test is None:
        with pytest.raises(sim.InputError):
            sim.read_table(path)
    else:
        (survey,) = sim.read_table(path).records
        assert (survey.village, *survey[4:9]) == ("Ford", test, *ages, 90, 9)


SCRAPS = [*'",;\t\n%-./e0²٣', '""', "", "ND", "Total", "1e999", "2001-02", "9" * 30, "\0", "=1"]
SCRAPS += ["all", "null", "#N/A", "Ov16", "(5-9)", "1905-07-14", "trachoma"]


@given(truths(), st.randoms(use_true_random=True))
@settings(seeded, max_examples=300)
def test_damage_gives_a_clear_error_or_an_account_of_every_row(tmp_path, workbook, truth, random):
    pick, path = random.choice, tmp_path / "t.csv"
    rows = pick([survey_rows, fly_rows, control_rows, lambda *x: treatment_rows(*x, False)])(
        pick, truth
    )
    grid, _ = as_grid(pick, rows, pick(["written", "once", "ditto"]), str)
    in_workbook = random.random() < 0.1
    data = workbook(grid).read_bytes() if in_workbook else as_text(pick, grid).encode()
    for _ in range(random.randint(1, 3)):
        at = random.randrange(len(data) + 1)
        data = data[:at] + pick(SCRAPS).encode() + data[at + pick([0, 0, 1, 1, 5, 10**6]) :]
    path.write_bytes(data)
    try:
        found = sim.read_table(path)
    except sim.InputError as error:
        assert all(line.startswith(str(path)) for line in str(error).split("\n"))
        return
    accounted = [*set(found.rows), *(x.row for x in found.left_out)]
    assert len(accounted) == len(set(accounted)) == found.row_count
    assert repr(found)
    if not in_workbook:  # counted without the reader: no line with several numbers may vanish
        lines = enumerate(re.split(rb"\r\n?|\n", data), 1)
        filled = {i for i, line in lines if len(re.findall(rb"[,;\t]\d+(?=[,;\t])", line)) > 1}
        assert {i for i in filled if i > int(found.form.split()[-1])} <= set(accounted)
