"""The netCDF files that hold results. `docs/measures.md` describes their layout."""

import threading
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from sim.errors import InputError
from sim.files import StrPath, path_of, replacing

# The netCDF and HDF5 libraries crash if two threads use them at once, even on different files.
_ONE_AT_A_TIME = threading.Lock()


def write(path: StrPath, groups: Mapping[str, xr.Dataset]) -> None:
    """Write datasets as the groups of one file. The first, named '', is its root."""
    with replacing(path) as (draft,), _ONE_AT_A_TIME:
        for name, dataset in groups.items():
            packing = {
                key: {"zlib": True, "complevel": 1}
                for key, x in dataset.items()
                if x.size > 1000 and x.dtype.kind in "fiub"
            }
            mode = "a" if name else "w"
            try:
                dataset.to_netcdf(
                    draft, mode=mode, group=name or None, engine="netcdf4", encoding=packing
                )  # type: ignore[call-overload]
            except RuntimeError as error:  # how the netCDF library reports a full disk
                raise OSError(f"{path}: could not be written ({error}).") from None


def read(path: StrPath, holding: str, newest: int) -> dict[str, xr.Dataset]:
    """Every group of a file whose root has the attribute `holding`, up to format `newest`."""
    import netCDF4

    # An absolute path, which the library cannot take for an address.
    place = path_of(path).absolute()
    try:
        with _ONE_AT_A_TIME:
            with netCDF4.Dataset(place) as file:
                names = ["", *file.groups]
            groups = {
                name: xr.load_dataset(place, group=name or None, engine="netcdf4") for name in names
            }
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot be read as a netCDF result ({reason}).") from None
    about = groups[""].attrs
    if "format_version" not in about or holding not in about:
        raise InputError(
            f"{path}: is not a result of this kind; it has no {holding}. Result.load opens a run, "
            "and Forecast.load a forecast."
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
