"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import itertools
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from sim.errors import InputError, warn

StrPath = str | os.PathLike[str]

# UTF-32's marks begin with UTF-16's, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: StrPath, max_megabytes: int) -> bytes:
    """A file's contents, refusing one past the limit without reading it all."""
    try:
        with Path(path).open("rb") as file:
            # In pieces, because one large read would set aside memory for the whole limit.
            pieces = iter(lambda: file.read(10**5), b"")
            data = b"".join(itertools.islice(pieces, 10 * max_megabytes + 1))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    if len(data) > max_megabytes * 10**6:
        raise InputError(f"{path}: is larger than the limit of {max_megabytes} MB.")
    return data


def _marked_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Mostly Latin text in UTF-16 has a zero in every other byte.
    for encoding, high_bytes in (("utf-16-le", data[1:400:2]), ("utf-16-be", data[:400:2])):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return encoding
    return "utf-8"


def decode(data: bytes, path: StrPath, encoding: str | None = None) -> tuple[str, str]:
    """Text with Unix line ends, and the encoding that it was read in."""
    used = encoding or _marked_encoding(data)
    try:
        text = data.decode(used)
    except LookupError:
        raise InputError(f"encoding must be one such as 'cp1250', got {encoding!r}.") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        text = data.decode("cp1252", errors="replace")
        if encoding or used != "utf-8" or "\ufffd" in text or "\0" in text:
            raise InputError(
                f"{path}, line {line}: is not {used} text. Save it as UTF-8."
            ) from None
        used, sample = "cp1252", text[max(error.start - 12, 0) : error.start + 12]
        warn(
            f"{path} is not UTF-8, so it was read as Western European Windows text: line {line} "
            f"has {sample!r}. If that looks wrong, save the file as UTF-8."
        )
    if "\0" in text:
        raise InputError(f"{path}: is not a text file.")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"), used


@contextmanager
def replacing(*paths: StrPath) -> Iterator[list[Path]]:
    """Temporary files to write, which take the place of `paths` only once all are written."""
    targets = [Path(path) for path in paths]
    drafts = [path.with_name(f".{uuid.uuid4().hex[:8]}.{path.name}") for path in targets]
    for path in targets:
        if path.is_dir():
            raise InputError(f"{path}: is a folder, so it cannot be written as a file.")
        make_folder(path.parent)
    try:
        yield drafts
        for draft, path in zip(drafts, targets, strict=True):
            draft.replace(path)
    finally:
        for draft in drafts:
            draft.unlink(missing_ok=True)


def make_folder(path: StrPath) -> Path:
    """Make sure that a folder exists and can be written, before any long work depends on it."""
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be used as a folder ({error.strerror}).") from None
    if not os.access(path, os.W_OK):
        raise InputError(f"{path}: this folder cannot be written to.")
    return Path(path)


def write_csv(table: pd.DataFrame, path: StrPath) -> None:
    """Write a table. Text that a spreadsheet would run as a formula gains an apostrophe."""
    table = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool"]):
        text = table[name].astype("string")
        table[name] = text.str.replace(r"^(?=\s*[=+\-@]|[\t\r])", "'", regex=True)
    with replacing(path) as (draft,):
        table.to_csv(draft, index=False, float_format="%.8g", lineterminator="\n")
