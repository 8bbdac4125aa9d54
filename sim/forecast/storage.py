"""A forecast's netCDF file, in today's format and those before."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from sim.files import StrPath
from sim.forecast.advice.doubts import BRIEFS, SERIOUS, SLIGHT, Doubt, worst_of
from sim.forecast.contents import Contents, places_of, survey_table
from sim.forecast.model.evidence import Evidence, districts_of
from sim.forecast.records import Records
from sim.forecast.settings import Settings, restored, stored_form
from sim.results import netcdf

FORMAT = 4
SOUND_FROM = 3  # the first format whose method is today's
TABLES = Contents._fields[1:]
OTHER = "other"  # the group of a second model, and what the names of its tables' groups start with
_RETIRED = "retired"  # the code of a stored doubt of a kind that is no longer raised


def provenance(records: Records, settings: Settings, package_version: str) -> dict[str, Any]:
    """The attributes from which a forecast can be made again."""
    inputs = {"records": records.to_dict(), "settings": stored_form(settings)}
    about = {"format_version": FORMAT, "package_version": package_version}
    return about | {"seed": settings.seed, "forecast": json.dumps(inputs)}


def _effective_runs(plans: pd.DataFrame) -> pd.Series:
    """The effective number of runs behind a format 1 interval, found by solving Wilson's formula
    for it.
    """
    share = plans["probability"]
    end = plans["low"].where(share > 0.5, plans["high"])
    runs = special.ndtri(0.975) ** 2 * end * (1 - end) / (share - end) ** 2
    return runs.fillna(plans.groupby("village")["replicates"].transform("max").clip(lower=1))


def _from_format_1(
    fit: pd.DataFrame, plans: pd.DataFrame, records: Records
) -> dict[str, pd.DataFrame]:
    """Migrate format 1.

    Its villages were closed, and it kept neither the course of a plan nor each doubt.
    """
    drugs = {x.name: x.history[-1].drug if x.history else "ivermectin" for x in records.villages}
    plans = plans.assign(
        effective_runs=_effective_runs(plans),
        probability_if_closed=plans["probability"].fillna(plans["probability_overall"]),
        drug=plans["village"].map(drugs),
        coverage_of="population",
    )
    doubts = {
        village: Doubt(SLIGHT, BRIEFS["few_runs_fit"], text, "few_runs_fit")
        if text.startswith("Only")
        else Doubt(SERIOUS, "Its records or fit are in doubt", text, _RETIRED)
        for village, text in zip(fit["village"], fit["warning"], strict=True)
        if text
    }
    severity = [worst_of(doubts[x][:1] if x in doubts else ()) for x in fit["village"]]
    listed = [(village, *doubt) for village, doubt in doubts.items()]
    numbers = {name: np.zeros(0) for name in ("year", "q05", "q50", "q95")}
    return {
        "fit": fit.assign(severity=severity, **places_of(records.villages)),
        "plans": plans,
        "doubts": pd.DataFrame(listed, columns=["village", *Doubt._fields], dtype=str),
        "under_plans": plans[["village", "plan"]][:0].assign(**numbers),
    }


def _as_if_independent(records: Records, plans: pd.DataFrame) -> pd.DataFrame:
    """The districts' plans, with their villages taken as independent. That is cautious."""
    villages = records.villages
    names = {villages[v].name: x for x, members in districts_of(villages).items() for v in members}
    rows = plans.assign(
        district=plans["village"].map(names),
        probability=plans["probability"].fillna(plans["probability_overall"]),
    )
    each = rows.groupby(["district", "plan", "stopping_year"], sort=False)
    how = {"probability": "prod", "probability_overall": "prod", "effective_runs": "min"}
    return each.agg(how).reset_index().assign(chance_of_passing=np.nan)


def _from_format_3(tables: dict[str, pd.DataFrame], records: Records) -> dict[str, pd.DataFrame]:
    """Migrate format 3.

    It kept most numbers only for the runs still infected, and those stand in as a cautious guess.
    """
    plans, districts, doubts = (tables[x] for x in ("plans", "district_plans", "doubts"))
    keys, codes = ["district", "plan", "stopping_year"], {x: code for code, x in BRIEFS.items()}
    alone = districts[keys].merge(_as_if_independent(records, plans), "left")
    briefs = doubts["brief"].replace(r"^No treatment since \d+$", BRIEFS["record_ends"], regex=True)
    return tables | {
        "plans": plans.assign(
            effective_runs_overall=plans["effective_runs"],
            probability_overall_if_closed=plans["probability_if_closed"],
        ),
        "district_plans": districts.assign(
            probability_overall=np.fmax(alone["probability_overall"], districts["probability"]),
            effective_runs_overall=districts["effective_runs"],
        ),
        "doubts": doubts.assign(code=[codes.get(x, _RETIRED) for x in briefs]),
    }


def _fields(groups: dict[str, xr.Dataset], root: str) -> dict[str, Any]:
    about = groups[root].attrs
    inputs = json.loads(about["forecast"])
    about.setdefault("method", about["format_version"])  # it stays when the file is saved again
    records, settings = Records.from_dict(inputs["records"]), restored(inputs["settings"])
    kept = (name for name in TABLES if _group(root, name) in groups)
    tables = {name: netcdf.group_to_table(groups[_group(root, name)]) for name in kept}
    if about["format_version"] == 1:
        tables = _from_format_1(tables["fit"], tables["plans"], records)
    if about["format_version"] < 3:  # which had no joint draws of plans, and kept no fitted surveys
        tables["district_plans"] = _as_if_independent(records, tables["plans"])
        tables["surveys"] = survey_table(Evidence.of(records).observations)
    if about["format_version"] < 4:
        tables = _from_format_3(tables, records)
    fields = {"records": records, "settings": settings, "data": groups[root], **tables}
    return fields | {"package_version": about["package_version"]}


def _group(root: str, table: str) -> str:
    return f"{root}_{table}" if root else table


def read(path: StrPath) -> list[dict[str, Any]]:
    """The fields of each model's forecast."""
    groups = netcdf.read(path, holding="forecast", newest=FORMAT)
    return [_fields(groups, root) for root in ("", OTHER) if root in groups]


def write(path: StrPath, forecasts: list[Any]) -> None:
    """One model's forecast, or two."""
    groups = {}
    for root, forecast in zip(("", OTHER), forecasts, strict=False):
        groups[root] = forecast.data
        groups |= {_group(root, x): netcdf.table_to_group(getattr(forecast, x)) for x in TABLES}
    netcdf.write(path, groups)
