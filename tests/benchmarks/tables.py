"""What ten times the rows cost, in each shape of table: `python -m tests.benchmarks.tables`."""

import tempfile
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import openpyxl
import pandas as pd

import sim
from sim.forecast.records import read_records

ROWS = 2000
NAMES = str.maketrans("0123456789", "bakelimonu")  # so that no number tells two villages apart


def name(number):
    return f"Village {number:05}".translate(NAMES)


def text(path, header, rows):
    path.write_text("\n".join([header, *rows]), encoding="utf-8")
    return path


def plain(path, n):
    rows = (f"{name(i)};2005;72,5 %{';other' * 40}" for i in range(n))
    return partial(sim.read_table, text(path, "village;year;coverage" + ";other" * 40, rows))


def ditto_marks_and_ranges(path, n):
    rows = (f'{name(i)},2001-2003,"' if i else "A,2000,60" for i in range(n))
    return partial(sim.read_table, text(path, "village,years,coverage", rows))


def namesakes_with_positions(path, n):
    rows = (f"Ford,{i // 2 % 300 / 30},{i // 600 / 30},{2000 + i % 2},90,9" for i in range(n))
    return partial(sim.read_table, text(path, "village,lat,lon,year,examined,positive", rows))


def merged_cells(path, n):
    book = openpyxl.Workbook(write_only=True)
    page = book.create_sheet()
    page.append(["village", "year", "coverage"])
    for i in range(n):
        page.append([None if i % 2 else name(i), 2000 + i % 2, 60])
    page.merged_cells = openpyxl.worksheet.cell_range.MultiCellRange(
        [f"A{i + 2}:A{i + 3}" for i in range(0, n, 2)]
    )
    book.save(path)
    return partial(sim.read_table, path)


def a_dataframe(_, n):
    frame = pd.DataFrame({"village": map(name, range(n)), "n_2001": 90, "pos_2001": 9})
    return partial(sim.read_table, frame)


def joining_with_a_tenth_misspelt(path, n):
    surveys = (f"{name(i)},2000,90,9" for i in range(n // 10))
    rounds = (f"{name(i // 10)}{'x' * (i // 10 % 10 == 0)},{2000 + i % 10},60" for i in range(n))
    return partial(
        read_records,
        text(path.with_name("surveys.csv"), "village,year,examined,positive", surveys),
        text(path, "village,year,coverage", rounds),
    )


def seconds(work, times):
    start = time.process_time()
    for _ in range(times):
        work()
    return (time.process_time() - start) / times


def peak_bytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def compare(shape, folder):
    """The sizes take turns and each keeps its best, since other load only ever slows."""
    few, many = (shape(Path(tempfile.mkdtemp(dir=folder), "table"), n) for n in (ROWS, 10 * ROWS))
    short, long = map(
        min, zip(*[(seconds(few, 5), seconds(many, 1)) for _ in range(3)], strict=True)
    )
    memory = peak_bytes(many) / peak_bytes(few)
    return f"{long:.2f} s; {long / short:.1f} times the time, {memory:.1f} times the memory"


if __name__ == "__main__":
    warnings.simplefilter("ignore", sim.InputWarning)
    shapes = (plain, ditto_marks_and_ranges, namesakes_with_positions, merged_cells, a_dataframe)
    with tempfile.TemporaryDirectory() as scratch:
        for each in (*shapes, joining_with_a_tenth_misspelt):
            print(f"{each.__name__.replace('_', ' ')}: {compare(each, scratch)}", flush=True)
