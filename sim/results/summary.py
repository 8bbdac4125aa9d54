"""The table of means and quantiles that a result, a theory and a forecast all give."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr


def summarise(data: xr.Dataset) -> pd.DataFrame:
    """A row for each village, survey and measure, over the replicates in which it is defined."""
    tables = []
    years = data["time"].to_numpy()
    years = years.astype(int) if (years % 1 == 0).all() else years
    index = pd.MultiIndex.from_product(
        [data["village"].to_numpy(), years], names=["village", "year"]
    )
    for measure, array in data.data_vars.items():
        values = array.to_numpy().reshape(len(array), -1)
        quantile = np.nanquantile if np.isnan(values).any() else np.quantile
        with warnings.catch_warnings(category=RuntimeWarning, action="ignore"):  # too few values
            columns = {"mean": np.nanmean(values, 0), "sd": np.nanstd(values, 0, ddof=1)}
            columns |= zip(
                ("q05", "q50", "q95"), quantile(values, [0.05, 0.5, 0.95], 0), strict=True
            )
        counted = np.isfinite(values).sum(0)
        tables.append(pd.DataFrame({"measure": measure, **columns, "replicates": counted}, index))
    # The tables are by measure. Put the measures of each village and survey together.
    order = np.arange(len(tables) * len(index)).reshape(len(tables), -1).T.ravel()
    return pd.concat(tables).iloc[order].reset_index()
