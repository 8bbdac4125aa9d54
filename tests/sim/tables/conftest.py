import openpyxl
import pytest

import sim


@pytest.fixture
def read(tmp_path):
    """Reads text as a file."""

    def reading(text, saved_as="utf-8", **options):
        (tmp_path / "t.csv").write_bytes(text.encode(saved_as))
        return sim.read_table(tmp_path / "t.csv", **options)

    return reading


@pytest.fixture
def workbook(tmp_path):
    """Saves sheets of rows, after any change to the book."""

    def saving(*sheets, change=lambda book: None):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for i, rows in enumerate(sheets):
            page = book.create_sheet(f"S{i}")
            for row in rows:
                page.append(row)
        change(book)
        book.save(tmp_path / "t.xlsx")
        return tmp_path / "t.xlsx"

    return saving
