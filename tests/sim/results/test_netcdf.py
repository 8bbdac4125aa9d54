"""Results are saved and opened where the netCDF library could not open the path itself."""

import errno
import os
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr

import sim
from sim.results import folder, netcdf

GROUPS = {
    "": xr.Dataset(
        {"z": ("time", [0.5] * 2000), "a": ("time", range(2000))},
        {"time": range(2000), "village": ["Béré"]},
        {"format_version": 1, "scenario": "long " * 50_000},
    ),
    "people": xr.Dataset({"year": ("row", [1, 2]), "age": ("row", ["x", "é"]), "old": True}),
}


def assert_saved_whole(path):
    netcdf.write(path, GROUPS)
    found = netcdf.read(path, holding="scenario", newest=1)
    for name, group in GROUPS.items():
        xr.testing.assert_identical(found[name], group)
        assert list(found[name]) == list(group)


@pytest.fixture
def paths_refused(monkeypatch):
    library = netCDF4.Dataset

    class InMemoryOnly(type):
        """A subclass of the library's own would crash when it is collected."""

        def __call__(cls, name, *mode, memory=None):
            if memory is None:
                raise PermissionError(errno.EACCES, "Permission denied")
            return library(name, *mode, memory=memory)

        def __instancecheck__(cls, thing):
            return isinstance(thing, library)

    monkeypatch.setattr(netCDF4, "Dataset", InMemoryOnly("Dataset", (), {}))


def test_an_ordinary_file_can_be_added_to(tmp_path):
    assert_saved_whole(tmp_path / "results.nc")
    xr.Dataset({"mine": 1}).to_netcdf(tmp_path / "results.nc", mode="a")


def test_a_path_with_an_accent(tmp_path, paths_refused):
    assert_saved_whole(tmp_path / "Hélène" / "résultats.nc")


def test_a_file_system_without_locks(tmp_path, monkeypatch, paths_refused):
    def refuse(_):
        raise OSError(errno.ENOLCK, os.strerror(errno.ENOLCK))

    monkeypatch.setattr(folder, "_lock", refuse)
    with pytest.warns(sim.InputWarning, match="cannot be locked"), folder.writing_to(tmp_path):
        netcdf.write(tmp_path / "results.nc", GROUPS)
    assert list(netcdf.read(tmp_path / "results.nc", "scenario", 1)["people"]) == [
        "year",
        "age",
        "old",
    ]


@pytest.mark.parametrize("contents", [b"", b"village,year", b"\x89HDF\r\n\x1a\n" + bytes(99)])
def test_another_kind_of_file(tmp_path, contents):
    (tmp_path / "t.nc").write_bytes(contents)
    with pytest.raises(sim.InputError, match="cannot be read as a netCDF result"):
        sim.Result.load(tmp_path / "t.nc")


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_a_save_that_fills_the_disk_keeps_no_file_open(tmp_path):
    import resource

    large = xr.Dataset({"x": ("row", np.random.default_rng(1).random(10**6))})
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2 * 10**6, limits[1]))
    try:
        with pytest.raises(OSError, match="could not be written"):
            netcdf.write(tmp_path / "large.nc", {"": large})
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    held = [str(x.readlink()) for x in list(Path("/proc/self/fd").iterdir()) if x.is_symlink()]
    assert not [x for x in held if str(tmp_path) in x]
    assert not list(tmp_path.iterdir())
