"""What `calibrate` returns."""

import dataclasses
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from onchotheory.display import Tabular
from sim.errors import InputError
from sim.files import StrPath
from sim.results import netcdf
from sim.scenario.code import Code
from sim.scenario.scenario import Scenario
from sim.version import package_version

FORMAT = 1
_LEVELS = {"q05": 0.05, "q50": 0.5, "q95": 0.95}


def _for_arviz(draws: pd.DataFrame) -> xr.Dataset:
    values = {
        key: x.to_numpy() if x.dtype.kind in "iuf" else x.to_numpy(str) for key, x in draws.items()
    }
    chains = {key: (("chain", "draw"), x[None]) for key, x in values.items()}
    return netcdf.with_storable_names(xr.Dataset(chains, {"chain": [0], "draw": range(len(draws))}))


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Posterior(Tabular):
    """The uncertain keys of a scenario, after they were fitted to data.

    Attributes
    ----------
    draws, prior_draws : pandas.DataFrame
        Equally weighted draws in random order, with a column for each key.
    effective_size : float
        The number of distinct, equally weighted runs that would be as informative.
    runs : int
        The number that were simulated.
    prior : Scenario
        The scenario as it was given.
    data : pandas.DataFrame or None
        The rows that were fitted. There are none for a log-likelihood function.
    predicted : numpy.ndarray
        By draw and row, the share or value that a new survey like that row would find.
    warnings : tuple of str
    """

    prior: Scenario
    data: pd.DataFrame | None
    draws: pd.DataFrame
    prior_draws: pd.DataFrame
    predicted: np.ndarray
    effective_size: float
    runs: int
    seed: int
    warnings: tuple[str, ...] = ()
    package_version: str = field(default_factory=package_version)

    @property
    def scenario(self) -> Scenario:
        """The scenario with the draws as its `uncertain`, so that any question carries them."""
        fitted = {
            key: dataclasses.replace(x, form={"draws": self.draws[key].tolist()})
            for key, x in self.prior.uncertain.items()
        }
        return self.prior.replace(uncertain=fitted)

    def summary(self) -> pd.DataFrame:
        """Summarise each key's draws.

        Returns
        -------
        pandas.DataFrame
            By key: `mean`, `sd`, `q05`, `q50`, `q95`, `prior_mean` and `prior_sd`. A key whose
            values are words has a row for each, and its mean is that word's probability.
        """
        both = pd.get_dummies(
            pd.concat([self.draws, self.prior_draws]), prefix_sep=" = ", dtype=float
        ).astype(float)
        after, before = both.iloc[: len(self.draws)], both.iloc[len(self.draws) :]
        columns = {"mean": after.mean(), "sd": after.std()}
        columns |= {name: after.quantile(x) for name, x in _LEVELS.items()}
        return pd.DataFrame(
            columns | {"prior_mean": before.mean(), "prior_sd": before.std()}
        ).rename_axis("key")

    def fit(self) -> pd.DataFrame:
        """Set each row of the data beside what the posterior would have it find.

        Returns
        -------
        pandas.DataFrame
            The data, with the share or value `found`, and its predicted `q05`, `q50` and `q95`.
        """
        if self.data is None:
            raise InputError("A log-likelihood function has no rows of data to compare with.")
        return self.data.assign(
            **{name: np.nanquantile(self.predicted, x, axis=0) for name, x in _LEVELS.items()}
        )

    def plot(self) -> Any:
        """Draw each key's posterior against its prior, and return the axes."""
        from sim.inference.figures import draw_keys

        return draw_keys(self.draws, self.prior_draws)

    def plot_fit(self) -> Any:
        """Draw the data against the posterior's predictions of them, and return the axes."""
        from sim.inference.figures import draw_fit

        return draw_fit(self.fit())

    def save(self, path: StrPath) -> None:
        """Write one netCDF file, which `Posterior.load` and `arviz.from_netcdf` open."""
        about = {
            name: getattr(self, name)
            for name in ("effective_size", "runs", "seed", "package_version")
        }
        about |= {
            "format_version": FORMAT,
            "calibrated": self.prior.to_yaml(),
            "warnings": json.dumps(self.warnings),
        }
        groups = {
            "": xr.Dataset(attrs=about),
            "posterior": _for_arviz(self.draws),
            "prior": _for_arviz(self.prior_draws),
        }
        groups |= {
            "draws": netcdf.draws_to_group(self.draws),
            "prior_draws": netcdf.draws_to_group(self.prior_draws),
        }
        if self.data is not None:
            predicted = xr.Dataset(
                {"found": (("chain", "draw", "row"), self.predicted[None])}, groups["prior"].coords
            )
            groups |= {
                "observed_data": netcdf.table_to_group(self.data),
                "posterior_predictive": predicted,
            }
        netcdf.write(path, groups)

    @classmethod
    def load(cls, path: StrPath, code: Code = None) -> Self:
        """Read a file written by `save` or `oncho calibrate`. `code` is as for `Result.load`."""
        groups = netcdf.read(path, holding="calibrated", newest=FORMAT)
        about, index = groups[""].attrs, pd.RangeIndex(groups["posterior"].sizes["draw"])
        has_data = "observed_data" in groups
        return cls(
            prior=Scenario._read(about["calibrated"], f"the scenario in {path}", code),
            data=netcdf.group_to_table(groups["observed_data"]) if has_data else None,
            draws=netcdf.group_to_draws(groups["draws"], index),
            prior_draws=netcdf.group_to_draws(groups["prior_draws"], index),
            predicted=groups["posterior_predictive"]["found"][0].to_numpy()
            if has_data
            else np.zeros((len(index), 0)),
            effective_size=float(about["effective_size"]),
            runs=int(about["runs"]),
            seed=int(about["seed"]),
            warnings=tuple(json.loads(about["warnings"])),
            package_version=about["package_version"],
        )

    def _title(self) -> str:
        title = f"Posterior from {self.runs:,} runs ({self.effective_size:.0f} in effect)."
        return " ".join([title, *self.warnings])

    def _header(self) -> Sequence[str]:
        return ("key", "mean", "sd", "90% interval", "prior mean", "prior sd")

    def _rows(self) -> Sequence[Sequence[object]]:
        def rounded(x: float) -> float:
            return float(f"{x:.3g}")

        return [
            (
                key,
                x["mean"],
                x["sd"],
                f"{x['q05']:g} to {x['q95']:g}",
                x["prior_mean"],
                x["prior_sd"],
            )
            for key, x in self.summary().map(rounded).iterrows()
        ]
