"""The NTD Modelling Consortium's output table, in one folder or as its post-processing reads it."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from onchotheory.allowed import OneOf, nearest_hint
from sim.errors import InputError, require, warn
from sim.files import StrPath, write_csv
from sim.results.folder import writing_to
from sim.scenario.models.rules import Onchocerciasis
from sim.scenario.scenario import Scenario

ENDGAME_DRAWS = 200
UNKNOWN_COUNTRY = "AAA"

# A country, perhaps the five digits of a region as in ESPEN's IU_CODE, and the unit's number.
_UNIT_CODE = re.compile(r"\b([A-Z]{3})(?:\d{5})?(\d{5})\b")
_POPULATIONS = "PopulationMetadatafile.csv"
_POPULATION_COLUMNS = ["ADMIN0ISO3", "IU_ID", "Priority_Population_Oncho", "Simulated_villages"]


def _file_word(text: str) -> str:
    return re.sub(r"[\W_]+", "_", str(text)).strip("_")[:50] or "unnamed"


def require_prevalence(scenario: Scenario) -> Onchocerciasis:
    """Refuse a model that cannot fill the table."""
    if (found := scenario.rules.onchocerciasis) is None:
        raise InputError(
            f"The consortium's table is of mf prevalence, which {scenario.model_name!r} lacks."
        )
    return found


def _table(prevalence: xr.DataArray, model: Onchocerciasis) -> pd.DataFrame:
    """The consortium's table.

    It has one age band, from 5, because their post-processing filters no ages.
    """
    labels = {
        "year_id": prevalence["time"].to_numpy().astype(int),
        "age_start": 5,
        "age_end": model.oldest,
        "measure": "prevalence",
    }
    draws = pd.DataFrame(prevalence.transpose("time", "replicate").to_numpy())
    return pd.DataFrame(labels).join(draws.add_prefix("draw_"))


def _flat(januaries: xr.Dataset, model: Onchocerciasis, scenario: str) -> dict[Path, pd.DataFrame]:
    words = [*map(_file_word, januaries["village"].to_numpy())]
    if len({word.casefold() for word in words}) < len(words):
        words = [f"{number}_{word}" for number, word in enumerate(words, 1)]
    return {
        Path(f"{word}-{scenario}.csv"): _table(januaries["mf_prevalence"].isel(village=v), model)
        for v, word in enumerate(words)
    }


def _unit_codes(names: Sequence[str], units: Mapping[str, str]) -> list[str]:
    """Each village's unit: as given, or as in its name, or else a number of its own."""
    if not isinstance(units, Mapping):
        raise InputError(f"units must be a dictionary of villages' codes, got {units!r:.80}.")
    for name, code in units.items():
        if name not in names:
            raise InputError(f"units: {name!r} is not a village. {nearest_hint(name, names)}")
        if not _UNIT_CODE.fullmatch(str(code)):
            raise InputError(
                f"units[{name!r}] must be a country's three capital letters and five digits, "
                f"such as 'UGA49706', got {code!r:.80}."
            )
    found = [_UNIT_CODE.search(units.get(name, name)) for name in names]
    codes = ["".join(match.groups()) if match else None for match in found]
    taken = set(codes)
    numbered = (f"{UNKNOWN_COUNTRY}{number:05}" for number in range(1, len(names) + 1))
    spare = (code for code in numbered if code not in taken)
    return [code or next(spare) for code in codes]


def _endgame(
    januaries: xr.Dataset, model: Onchocerciasis, scenario: str, units: Mapping[str, str]
) -> dict[Path, pd.DataFrame]:
    names = januaries["village"].to_numpy().tolist()
    codes = np.array(_unit_codes(names, units))
    if (draws := januaries.sizes["replicate"]) != ENDGAME_DRAWS:
        warn(
            f"The consortium's endgame-postprocessing needs exactly {ENDGAME_DRAWS} draws, and "
            f"these tables have {draws}. Ask for {ENDGAME_DRAWS} replicates."
        )
    tables, rows = {}, []
    for code in dict.fromkeys(codes.tolist()):
        unit = januaries.isel(village=codes == code)
        pooled = unit["mf_prevalence"].weighted(unit["population"]).mean("village")
        tables[Path(scenario, code[:3], code, f"{code}-{scenario}.csv")] = _table(pooled, model)
        people = round(float(unit["population"].isel(time=0).mean("replicate").sum()))
        rows.append((code[:3], code[3:], people, "; ".join(unit["village"].to_numpy())))
    return tables | {Path(_POPULATIONS): pd.DataFrame(rows, columns=_POPULATION_COLUMNS)}


def _is_the_users_own(path: Path) -> bool:
    """A table of real populations, which is better than ours."""
    ours = ",".join(_POPULATION_COLUMNS).encode()
    return path.name == _POPULATIONS and path.is_file() and not path.read_bytes().startswith(ours)


def write_tables(
    data: xr.Dataset,
    model: Onchocerciasis,
    folder: StrPath,
    scenario: str,
    layout: str = "flat",
    units: Mapping[str, str] | None = None,
) -> list[Path]:
    """The mf prevalence of each January and replicate, in a CSV file for each village or unit."""
    januaries = data[["mf_prevalence", "population"]].sel(time=data["time"] % 1 == 0)
    scenario = _file_word(scenario)
    if require("layout", layout, OneOf("flat", "endgame")) == "endgame":
        tables = _endgame(januaries, model, scenario, {} if units is None else units)
        alike = f"{scenario}/*/*/*.csv"
    elif units:
        raise InputError("units needs layout='endgame'.")
    else:
        tables, alike = _flat(januaries, model, scenario), f"*-{scenario}.csv"
    with writing_to(folder, [alike]) as root:
        paths = {root / x: table for x, table in tables.items() if not _is_the_users_own(root / x)}
        for path, table in paths.items():
            write_csv(table, path)
    return list(paths)
