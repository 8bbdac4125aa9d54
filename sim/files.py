"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import itertools
import os
import re
import shutil
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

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


# UTF-8's Latin letters and punctuation, and its longer signs in a row. Windows text has none.
_SURELY_UTF8 = re.compile(
    rb"[\xc2-\xc5][\x80-\xbf]|\xe2\x80[\x80-\xbf]|(?:[\xc6-\xef][\x80-\xbf]{1,2}){2}"
)

#: Where finished files go when they cannot take the place of older ones.
NOT_SAVED = "not-saved"

_PAUSES = (0.02, 0.1, 0.4, 1.0, 1.5)  # seconds to wait after each refused rename

# Inside `all_or_none`: the finished draft of each file.
_drafts: ContextVar[dict[Path, Path] | None] = ContextVar("drafts", default=None)


def path_of(path: StrPath, name: str = "path") -> Path:
    """A path as the user gave it, with `~` as the home folder."""
    text = os.fspath(path) if isinstance(path, os.PathLike) else path
    if not isinstance(text, str) or "\0" in text:
        raise InputError(f"{name} must be the name of a file or folder, got {path!r:.80}.")
    # Path.expanduser would fail on a name that only begins with a tilde, such as ~draft.csv.
    return Path(os.path.expanduser(text))  # noqa: PTH111


def read_bytes(path: StrPath, max_megabytes: int) -> bytes:
    """A file's contents, refusing one past the limit without reading it all."""
    try:
        with path_of(path).open("rb") as file:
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
        if _SURELY_UTF8.search(data):
            raise InputError(
                f"{path}, line {line}: is not UTF-8, though other parts of the file are. Retype "
                "that line's accents and signs, and save it as UTF-8."
            ) from None
        used, sample = "cp1252", text[max(error.start - 12, 0) : error.start + 12]
        warn(
            f"{path} is not UTF-8, so it was read as Western European Windows text: line {line} "
            f"has {sample!r}. If that looks wrong, save the file as UTF-8."
        )
    if "\0" in text:
        raise InputError(f"{path}: is not a text file.")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a"), used


def _hidden_beside(path: Path) -> Path:
    return path.with_name(f".{uuid.uuid4().hex[:8]}.{path.name}")


def _rename(path: Path, to: Path) -> None:
    """Rename a file, and retry on Windows, where a virus scanner may hold it for a moment."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            path.replace(to)
            return
        time.sleep(pause)
    path.replace(to)


def _swap_in(drafts: Mapping[Path, Path]) -> None:
    """Put each draft in its file's place. After any failure, every file is as it was."""
    earlier = {path: _hidden_beside(path) for path in list(drafts)[:-1] if path.is_file()}
    swapped = []
    try:
        for path, draft in drafts.items():
            try:
                if path in earlier:
                    _duplicate(path, earlier[path])
                _rename(draft, path)
            except OSError as error:
                raise OSError(f"{path}: cannot be replaced ({error.strerror or error}).") from None
            swapped.append(path)
    except BaseException:
        for path in swapped:
            _rename(path, drafts[path])
            if path in earlier:
                _rename(earlier[path], path)
        raise
    finally:
        for copy in earlier.values():
            with suppress(OSError):
                copy.unlink()


def _duplicate(path: Path, copy: Path) -> None:
    try:
        copy.hardlink_to(path)
    except OSError:  # not every file system has links
        shutil.copy2(path, copy)


def _set_aside(drafts: Mapping[Path, Path]) -> Path:
    """Move finished drafts, under their proper names, to a new folder beside their files."""
    root = Path(os.path.commonpath([path.absolute().parent for path in drafts]))
    names = itertools.chain([NOT_SAVED], (f"{NOT_SAVED}-{n}" for n in itertools.count(2)))
    folder = next(root / name for name in names if not (root / name).exists())
    for path, draft in drafts.items():
        kept = folder / path.absolute().relative_to(root)
        shutil.move(draft, make_folder(kept.parent) / kept.name)
    return folder


@contextmanager
def all_or_none() -> Iterator[dict[Path, Path]]:
    """Hold back every file written with `replacing` in this block, until the block has ended.

    It gives the files so far, each with its draft. A block inside another joins the outer one.
    """
    if (drafts := _drafts.get()) is not None:
        yield drafts
        return
    token = _drafts.set(drafts := {})
    try:
        yield drafts
        try:
            _swap_in(drafts)
        except OSError as error:
            raise OSError(
                f"{error} If it is open in another program, such as Excel, close it. The earlier "
                f"output is unchanged, and the new output is in {_set_aside(drafts)}."
            ) from None
    finally:
        _drafts.reset(token)
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


@contextmanager
def replacing(*paths: StrPath) -> Iterator[list[Path]]:
    """Temporary files to write, which take the place of `paths` only once all are written."""
    targets = [*map(path_of, paths)]
    for path in targets:
        # In a larger batch, a folder in the way is left to fail at the end, which keeps the rest.
        if path.is_dir() and _drafts.get() is None:
            raise InputError(f"{path}: is a folder, so it cannot be written as a file.")
        make_folder(path.parent)
    drafts = {path: _hidden_beside(path) for path in targets}
    with all_or_none() as finished:
        token = _drafts.set(None)  # a draft that is itself written with `replacing` must not wait
        try:
            yield [drafts[path] for path in targets]
        except BaseException:
            for draft in drafts.values():
                draft.unlink(missing_ok=True)
            raise
        finally:
            _drafts.reset(token)
        for path in drafts.keys() & finished.keys():
            finished[path].unlink()
        finished.update(drafts)


def make_folder(path: StrPath) -> Path:
    """Make sure that a folder exists and can be written, before any long work depends on it."""
    folder = path_of(path, "folder")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be used as a folder ({error.strerror}).") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"{path}: this folder cannot be written to.")
    return folder


def write_csv(table: pd.DataFrame, path: StrPath) -> None:
    """Write a table. Text that a spreadsheet would run as a formula gains an apostrophe."""
    table = table.copy()
    for name in table.select_dtypes(exclude=["number", "bool"]):
        text = table[name].astype("string")
        table[name] = text.str.replace(r"^(?=\s*[=+\-@]|[\t\r])", "'", regex=True)
    with replacing(path) as (draft,):
        table.to_csv(draft, index=False, float_format="%.8g", lineterminator="\n")


def write_figure(figure: Any, path: StrPath) -> None:
    """Write a matplotlib figure as a PNG file."""
    with replacing(path) as (draft,):
        figure.savefig(draft, dpi=150, format="png")
