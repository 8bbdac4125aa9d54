"""A workbook is read as it appears on the screen."""

import re
import zipfile

import pytest

import sim

ROUNDS = ["village", "year", "coverage"]


def merging(*spans):
    return lambda book: [book["S0"].merge_cells(span) for span in spans]


def rewritten(path, old, new):
    with zipfile.ZipFile(path) as parts:
        contents = {name: parts.read(name) for name in parts.namelist()}
    assert any(re.search(old, x) for x in contents.values())
    with zipfile.ZipFile(path, "w") as parts:
        for name, content in contents.items():
            parts.writestr(name, re.sub(old, new, content))
    return path


def test_a_merged_cell_holds_for_all_that_it_covers(workbook):
    rows = [[*ROUNDS, "rounds", "drug"], ["A", 2001, 60, 2, "moxidectin"], [None, 2002, 70]]
    path = workbook([*rows, ["B", 2001, 50, 1, "IVM"]], change=merging("A2:A3", "D2:D3", "E2:E3"))
    found = sim.read_table(path)
    assert [(x.place, x.rounds, x.drug) for x in found.records] == [
        *[("A", 2, "moxidectin")] * 2,
        ("B", 1, "ivermectin"),
    ]
    assert not found.remarks


def test_merged_titles_headers_and_years(workbook):
    rows = [["Rounds"], ["village", "Coverage of eligible"], [None, 2001, 2002], ["A", 80]]
    path = workbook(rows, change=merging("A1:C1", "A2:A3", "B2:C2", "B4:C4"))
    found = [(x.year, x.coverage, x.coverage_of) for x in sim.read_table(path).records]
    assert found == [(2001, 0.8, "eligible"), (2002, 0.8, "eligible")]


def test_a_name_merged_across_a_row_heads_the_rows_below(workbook):
    rows = [
        ["district", *ROUNDS],
        ["North"],
        [None, "A", 2001, 60],
        ["South"],
        [None, "A", 2001, 70],
    ]
    with pytest.warns(sim.InputWarning, match="place above"):
        found = sim.read_table(workbook(rows, change=merging("A2:D2", "A4:D4")))
    assert [(x.district, x.coverage) for x in found.records] == [("North", 0.6), ("South", 0.7)]


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_a_hidden_sheet_is_read_only_by_name(workbook, state):
    def hide(book):
        book["S1"].sheet_state = state

    old = [ROUNDS, ["Old", 1990, 50]]
    path = workbook([["village", "year", "cvrg"], ["A", 2001, 60]], old, change=hide)
    with pytest.raises(sim.InputError, match=r"'S0'.*no column 'coverage'.*'cvrg'"):
        sim.read_table(path)
    assert sim.read_table(path, sheet="S1").records[0].place == "Old"
    found = sim.read_table(workbook([ROUNDS, ["A", 2001, 60]], old, change=hide))
    assert (found.records[0].place, found.notes[0]) == ("A", "Sheets not read: 'S1' (hidden).")


def test_one_workbook_can_hold_all_three_tables(workbook):
    path = workbook(
        [["village", "year", "examined", "positive"], ["A", 2001, 9, 1]],
        [["village", "first_year", "last_year"], ["A", 1980, 1990]],
        [["village", "first_year", "last_year", "coverage"], ["A", 2001, 2002, 60]],
    )
    for i, holds in enumerate(["surveys", "vector control", "treatments"]):
        assert f"'S{i}'" in sim.read_table(path, holds).form


def test_a_formula_needs_its_saved_value(workbook):
    def saved(cell):
        path = workbook([[*ROUNDS, "note"], ["A", 2001, "=3/5", "=1+1"], ["B", 2001, 0.5]])
        return rewritten(path, rb"<c r=.C2.>.*?</c>", cell + b"</c>")

    assert sim.read_table(saved(b'<c r="C2"><f>3/5</f><v>0.6</v>')).records[0].coverage == 0.6
    assert sim.read_table(saved(b'<c r="C2" t="str"><f>3/5</f><v/>')).left_out
    for value in (b"<v/>", b"<v>0</v>"):  # the second, in a book that asks to be calculated
        with pytest.raises(sim.InputError, match="row 2: the formula =3/5 in C2 has no saved"):
            sim.read_table(saved(b'<c r="C2"><f>3/5</f>' + value))


@pytest.mark.parametrize(
    ("value", "form", "coverage"),
    [(62.5, "0.0_%", 0.625), (0.625, "0.0%_)", 0.625), (0.5, '0.0" %"', 0.005), (62, "0\\%", 0.62)],
)
def test_percent_formats(workbook, value, form, coverage):
    def style(book):
        book["S0"]["C2"].number_format = form

    path = workbook([ROUNDS, ["A", 2001, value]], change=style)
    assert sim.read_table(path).records[0].coverage == coverage


def test_a_stored_number_is_not_reread_by_the_mark_of_typed_ones(workbook):
    header = ["village", "year", "examined", "positive", "cmfl"]
    path = workbook([header, ["A", 2001, "1.200", 3, 12.345], ["B", 2001, 90, 3, "0,5"]])
    assert [x[7:] for x in sim.read_table(path).records] == [(1200, 3, 12.345), (90, 3, 0.5)]


@pytest.mark.parametrize(
    ("header", "spans"),
    [
        ("treated,population", ["C2:C3"]),
        ("treated,population", ["D2:D3"]),
        ("examined,positive", ["C2:C3", "D2:D3"]),
    ],
)
def test_a_count_that_is_merged_over_two_villages_is_refused(workbook, header, spans):
    rows = [["village", "year", *header.split(",")], ["A", 2001, 90, 90], ["B", 2001, 90, 90]]
    with pytest.raises(sim.InputError, match=r"row 3: \w+ is one count, 90, in a merged cell"):
        sim.read_table(workbook(rows, change=merging(*spans)))


def test_counts_may_be_merged_where_nobody_is_counted_twice(workbook):
    header = ["village", "year", "treated", "population"]
    for second, spans in ((["B", 2001], ["C2:C3", "D2:D3"]), (["A", 2002, 60], ["D2:D3"])):
        path = workbook([header, ["A", 2001, 60, 100], second], change=merging(*spans))
        assert [x.coverage for x in sim.read_table(path).records] == [0.6, 0.6]


def test_excels_line_breaks_and_errors(workbook):
    header = ["village", "year", "Treatment_x000D_\ncoverage"]
    found = sim.read_table(workbook([header, ["A_x000D_\n", 2001, 60], ["A", 2002, "#REF!"]]))
    assert [x.place for x in found.records] == ["A"]
    assert "#REF!" in found.left_out[0].reason


def test_the_strict_format(workbook):
    path = workbook([ROUNDS, ["A", 2001, 60]])
    for part in (rb"(spreadsheetml)/2006/(main)", rb"(officeDocument)/2006/(relationships)"):
        usual = rb"http://schemas.openxmlformats.org/" + part
        rewritten(path, usual, rb"http://purl.oclc.org/ooxml/\1/\2")
    assert sim.read_table(path).records[0].coverage == 0.6


@pytest.mark.filterwarnings("error")
def test_the_librarys_own_warnings_are_not_shown(workbook):
    bars = b'<extLst><ext uri="{78C0D931-6437-407d-A8EE-F0AAD7539E65}"/></extLst></worksheet>'
    assert sim.read_table(
        rewritten(workbook([ROUNDS, ["A", 2001, 60]]), b"</worksheet>", bars)
    ).rows
