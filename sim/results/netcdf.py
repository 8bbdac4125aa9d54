"""The netCDF files that hold results. `docs/measures.md` describes their layout.

The netCDF library cannot open every path that Python can. On Windows it fails on an accent, and
anywhere it fails if the file system refuses locks. So it reads only bytes that we hand it, and
where it cannot write a file itself, it makes one in memory.
"""

import json
import os
import re
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sim.errors import InputError
from sim.files import StrPath, path_of, replacing

# The netCDF and HDF5 libraries crash if two threads use them at once, even on different files.
_ONE_AT_A_TIME = threading.Lock()
_SIGNATURES = (b"\x89HDF", b"CDF")
# A file that is made in memory lists its variables alphabetically, so this attribute has the order.
_ORDER = "variable_order"
_MOST_HANDLES = 4096  # of open files, among which one that the library left open is sought


def with_storable_names(dataset: xr.Dataset) -> xr.Dataset:
    """A name in a file cannot hold a slash, so that is written as in a web address.

    >>> list(with_storable_names(xr.Dataset(coords={"villages[A/B].population": [1]})).dims)
    ['villages[A%2FB].population']
    """
    names = {str(x) for x in (*dataset.dims, *dataset.variables)}
    stored = {x: re.sub(r"[/\0-\x1f\x7f]", lambda bad: f"%{ord(bad[0]):02X}", x) for x in names}
    return dataset.rename({name: x for name, x in stored.items() if x != name})


def _for_memory(dataset: xr.Dataset, group: Any) -> xr.Dataset:
    """The part of a dataset that is left to write, after storing what a file in memory must keep
    differently.
    """
    group.setncattr(_ORDER, "/".join(map(str, dataset.variables)))
    rest = dataset.copy()
    for name, value in dataset.attrs.items():
        # There, older libraries hold 64 kB of characters in an attribute, but a string of any size.
        if isinstance(value, str) and len(value) > 10_000:
            group.setncattr_string(name, rest.attrs.pop(name))
    return rest


def _fill(file: Any, groups: Mapping[str, xr.Dataset], *, in_memory: bool) -> Any:
    """Write the groups and close the file. One that is in memory then gives its bytes."""
    try:
        for name, dataset in groups.items():
            packing = {
                key: {"zlib": True, "complevel": 1}
                for key, x in dataset.items()
                if x.size > 1000 and x.dtype.kind in "fiub"
            }
            group = file.createGroup(name) if name else file
            dataset = _for_memory(dataset, group) if in_memory else dataset
            dataset.dump_to_store(xr.backends.NetCDF4DataStore(group), encoding=packing)
    finally:
        contents = file.close()
    return contents


def _let_go(path: Path) -> None:
    """The library cannot close a file on a full disk. Its handle is pointed at nothing instead."""
    with suppress(OSError), Path(os.devnull).open("r+b") as nothing:
        stuck = path.stat()
        for handle in range(3, _MOST_HANDLES):
            with suppress(OSError):
                if os.path.samestat(os.fstat(handle), stuck):
                    os.dup2(nothing.fileno(), handle)


def _write(path: Path, groups: Mapping[str, xr.Dataset]) -> None:
    """Write on disk where that works, since the library cannot add to a file that it made in
    memory.
    """
    import netCDF4

    if str(path).isascii():
        try:
            _fill(netCDF4.Dataset(path, "w"), groups, in_memory=False)
            return
        except (OSError, RuntimeError):  # the second is the library's word for a full disk
            _let_go(path)
    path.write_bytes(_fill(netCDF4.Dataset("memory", "w", memory=1), groups, in_memory=True))


def write(path: StrPath, groups: Mapping[str, xr.Dataset]) -> None:
    """Write datasets as the groups of one file. The first, named '', is its root."""
    with replacing(path) as (draft,), _ONE_AT_A_TIME:
        try:
            _write(draft.absolute(), groups)
        except (OSError, RuntimeError) as error:
            reason = getattr(error, "strerror", None) or error
            raise OSError(f"{path}: could not be written ({reason}).") from None


def _loaded(group: Any) -> xr.Dataset:
    dataset = xr.open_dataset(xr.backends.NetCDF4DataStore(group)).load()
    dataset.set_close(None)  # the file is closed as a whole
    order = dataset.attrs.pop(_ORDER, None)
    return dataset[order.split("/")] if order else dataset


def _read(path: Path) -> dict[str, xr.Dataset]:
    import netCDF4

    with path.open("rb") as stream:
        if not stream.peek(4).startswith(_SIGNATURES):
            raise OSError(0, "it is another kind of file")
        contents = stream.read()
    with _ONE_AT_A_TIME, netCDF4.Dataset("memory", memory=contents) as file:
        return {name: _loaded(group) for name, group in {"": file, **file.groups}.items()}


def read(path: StrPath, holding: str, newest: int) -> dict[str, xr.Dataset]:
    """Every group of a file whose root has the attribute `holding`, up to format `newest`."""
    try:
        groups = _read(path_of(path))
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot be read as a netCDF result ({reason}).") from None
    about = groups[""].attrs
    if "format_version" not in about or holding not in about:
        raise InputError(
            f"{path}: is not a result of this kind; it has no {holding}. Result.load opens a run, "
            "Forecast.load a forecast, StopDecisions.load the stops of a zone, Posterior.load a "
            "calibration, and MapProjection.load a map."
        )
    if about["format_version"] > newest:
        raise InputError(
            f"{path}: has format version {about['format_version']}, and this release reads up to "
            f"{newest}. Upgrade the package."
        )
    return groups


def table_to_group(table: pd.DataFrame) -> xr.Dataset:
    """A table's columns along one dimension. Categories are stored as their numbers."""

    def values(column: pd.Series) -> np.ndarray:
        if isinstance(column.dtype, pd.CategoricalDtype):
            return column.cat.codes.to_numpy("i4")
        return column.to_numpy() if column.dtype.kind in "biuf" else column.to_numpy(str)

    return xr.Dataset({name: ("row", values(column)) for name, column in table.items()})


def group_to_table(group: xr.Dataset, **categories: Sequence[str]) -> pd.DataFrame:
    """The inverse of `table_to_group`, given the categories of the columns that had them."""
    table = pd.DataFrame({name: column.to_numpy() for name, column in group.items()})
    return table.assign(
        **{name: pd.Categorical.from_codes(table[name], x) for name, x in categories.items()}
    )


def draws_to_group(draws: pd.DataFrame) -> xr.Dataset:
    """Store draws by position, since a key may hold a slash.

    Values that are no numbers are kept as JSON.
    """
    columns = {
        f"key {i}": x if x.dtype.kind in "iuf" else x.map(json.dumps)
        for i, (_, x) in enumerate(draws.items())
    }
    return table_to_group(pd.DataFrame(columns)).assign_attrs(keys=json.dumps([*draws]))


def group_to_draws(group: xr.Dataset | None, index: pd.Index) -> pd.DataFrame:
    """The inverse. Files from before there were draws have no such group."""
    keys = json.loads(group.attrs["keys"]) if group is not None else []
    stored = {key: group[f"key {i}"].to_numpy() for i, key in enumerate(keys) if group is not None}
    columns = {
        key: x if x.dtype.kind in "iuf" else [*map(json.loads, x)] for key, x in stored.items()
    }
    return pd.DataFrame(columns, index)
