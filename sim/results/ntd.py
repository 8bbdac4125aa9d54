"""The NTD Modelling Consortium's output table."""

import re
from pathlib import Path

import pandas as pd
import xarray as xr

from sim.errors import InputError
from sim.files import StrPath, replacing, write_csv


def _file_word(text: str) -> str:
    return re.sub(r"[\W_]+", "_", text).strip("_")[:50] or "unnamed"


def write_tables(data: xr.Dataset, model: str, folder: StrPath, scenario: str) -> list[Path]:
    """One CSV file for each village, with the mf prevalence of each January and replicate.

    There is one age band, from 5, because the consortium's post-processing filters no ages.
    """
    if "mf_prevalence" not in data:
        raise InputError(
            f"The consortium's table is of mf prevalence, which model {model!r} lacks."
        )
    januaries = data["mf_prevalence"].sel(time=data["time"] % 1 == 0)
    words = [_file_word(str(name)) for name in data["village"].to_numpy()]
    if len({word.casefold() for word in words}) < len(words):
        words = [f"{number}_{word}" for number, word in enumerate(words, 1)]
    paths = [Path(folder, f"{word}-{_file_word(scenario)}.csv") for word in words]
    oldest = 80 if model == "epioncho-ibm" else 90
    labels = {
        "year_id": januaries["time"].to_numpy().astype(int),
        "age_start": 5,
        "age_end": oldest,
        "measure": "prevalence",
    }
    with replacing(*paths) as drafts:
        for draft, values in zip(
            drafts, januaries.transpose("village", "time", "replicate").to_numpy(), strict=True
        ):
            write_csv(pd.DataFrame(labels).join(pd.DataFrame(values).add_prefix("draw_")), draft)
    return paths
