"""The spread between replicates about a scenario's mean course, and how long its theory holds."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from onchotheory.finite import WIDEST, WIDEST_IN_A_REBOUND
from sim.errors import warn
from sim.results.measures import FRACTION


def _sd_of(variation: xr.DataArray, mean: xr.DataArray) -> xr.DataArray:
    """A measure's SD. The CMFL's variation is that of its mean log count."""
    scale = (1 + mean) * np.log1p(mean) if mean.name == "cmfl" else mean
    return (variation * scale).assign_attrs(mean.attrs)


class Spread:
    """Each measure's `sd`, and whether the noise still `holds` as linear, by village and time.

    `variations` has each measure's SD over its mean, for one village's surveys after another's.
    """

    def __init__(self, mean: xr.Dataset, variations: Iterable[dict[str, float]]) -> None:
        table, like = pd.DataFrame(variations), mean["annual_transmission_potential"]
        by_name = {x: like.copy(data=np.reshape(table[x], like.shape)) for x in table}
        self.mean = mean
        self.sd = xr.Dataset({x: _sd_of(by_name[x], mean[x]) for x in mean if x in by_name})
        rising = like > 1.01 * like.shift(time=1)
        small = by_name[like.name] <= xr.where(rising, WIDEST_IN_A_REBOUND, WIDEST)
        self.holds = small.cumprod("time") > 0

    def warn_where_rough(self) -> None:
        for name in self.holds["village"].to_numpy()[~self.holds.all("time")]:
            year = float(self.holds.sel(village=name).idxmin("time"))
            warn(
                f"From {year:g}, transmission in {name} differs too widely between replicates for "
                "linear noise. The theory's SD is then rough, and some replicates may lose the "
                "infection. Simulate it."
            )

    def band(self, measure: str, share: float) -> xr.DataArray:
        """The ends of a central share of replicates, as of a gamma, wherever the theory holds."""
        sd, mean = self.sd[measure], self.mean[measure]
        shape = (mean / sd.where(sd > 0)) ** 2
        levels = (1 - share) / 2, (1 + share) / 2
        ends = [mean * stats.gamma.ppf(x, shape) / shape for x in levels]
        most = 1 if mean.attrs["units"] == FRACTION else np.inf
        return xr.concat(ends, "end").where(self.holds).clip(0, most)
