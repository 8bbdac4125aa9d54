"""Fitting the establishment values to villages before treatment, by the paper's method.

The paper simulates each set of a Latin hypercube. Here the large-village limit stands in for the
simulation, which takes the Monte Carlo noise out of the least squares.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import optimize, stats

from onchotheory.allowed import FRACTION, NON_NEGATIVE, POSITIVE, Between, OneOf, refusal
from onchotheory.display import Tabular
from onchotheory.epioncho.equilibrium import Equilibrium, IsolatedVillage, endemic_equilibrium
from onchotheory.epioncho.life_cycle import Array
from onchotheory.epioncho.parameters import DEFAULT, EpionchoParameters
from onchotheory.onchosim.exposure import BITING_RATE, EXPOSURE_SHAPE
from onchotheory.progress import progress_bar

NAMES = ("establishment_low", "establishment_high", "establishment_saturation")
_MEASURES = ("mf_prevalence", "mf_intensity")
# Wide enough to hold the published values of all three exposure shapes.
_RANGES = ((0.03, 0.6), (0.0005, 0.01), (0.001, 0.03))


def partial_rank_correlations(inputs: Array, output: Array) -> Array:
    """Each input's rank correlation with an output, once the other inputs are accounted for."""
    if np.ptp(output) == 0:
        return np.full(inputs.shape[1], np.nan)
    ranks = stats.rankdata(np.column_stack([inputs, output]), axis=0)
    precision = np.linalg.inv(np.corrcoef(ranks, rowvar=False) + 1e-12 * np.eye(ranks.shape[1]))
    return -precision[-1, :-1] / np.sqrt(precision[-1, -1] * np.diag(precision)[:-1])


@dataclasses.dataclass(frozen=True, repr=False)
class EstablishmentFit(Tabular):
    """The best establishment values, and the sample that they were found from."""

    parameters: EpionchoParameters  # with the best values
    exposure_shape: float
    sum_of_squares: float
    data: dict[str, Array]
    samples: Array  # (samples, 3), in the order of NAMES
    sample_sums_of_squares: Array
    predictions: Array  # (samples, prevalence and intensity, villages)

    def partial_rank_correlations(self, measure: str = "mf_prevalence") -> dict[str, Array]:
        """The influence of each establishment value on a measure, at each village's biting rate."""
        outputs = self.predictions[:, _MEASURES.index(OneOf(*_MEASURES).check("measure", measure))]
        by_village = [partial_rank_correlations(self.samples, output) for output in outputs.T]
        return dict(zip(NAMES, np.transpose(by_village), strict=True))

    def plot(self, measure: str = "mf_prevalence", ax: Any = None) -> Any:
        """The data, and the curve of the best values."""
        rates = self.data["annual_biting_rate"]
        grid = np.geomspace(
            max(rates.min(), 1) / 1.2, min(rates.max() * 1.2, BITING_RATE.high), 100
        )
        ax = endemic_equilibrium(grid, self.exposure_shape, self.parameters).plot(
            measure, ax, label="Fit"
        )
        ax.plot(rates, self.data[measure], "o", ms=4, label="Data")
        return ax

    def _header(self) -> Sequence[str]:
        return ("", "best fit", "best of the sample")

    def _rows(self) -> Sequence[Sequence[object]]:
        best = self.sample_sums_of_squares.argmin()
        rows = [
            (name, getattr(self.parameters, name), x)
            for name, x in zip(NAMES, self.samples[best], strict=True)
        ]
        return [
            *rows,
            ("normalised sum of squares", self.sum_of_squares, self.sample_sums_of_squares[best]),
        ]


def _columns(table: Any) -> dict[str, Array]:
    allowed = {
        "annual_biting_rate": BITING_RATE,
        "mf_prevalence": FRACTION,
        "mf_intensity": NON_NEGATIVE,
    }
    data = {}
    for name, check in allowed.items():
        if name not in table:
            raise ValueError(
                f"The table needs the columns {', '.join(allowed)}; {name} is missing."
            )
        data[name] = np.array(table[name], float, ndmin=1)
        gaps = np.isnan(data[name]) & (name in _MEASURES)
        check.check_array(name, data[name][~gaps])
    if len({x.shape for x in data.values()}) > 1 or not 2 <= data["mf_prevalence"].size <= 10_000:
        raise ValueError("The table's columns must have one length, of 2 to 10,000 villages.")
    return data


def fit_establishment(
    table: Mapping[str, Any] | Any,
    exposure_shape: float = 0.3,
    parameters: EpionchoParameters = DEFAULT,
    *,
    samples: int = 100,
    ranges: Sequence[tuple[float, float]] = _RANGES,
    refine: bool = True,
    seed: int = 1,
) -> EstablishmentFit:
    """Find the establishment values that best give the prevalence and intensity of some villages.

    Parameters
    ----------
    table : dictionary of columns, or DataFrame
        `annual_biting_rate`, `mf_prevalence` and `mf_intensity`. A measure may be NaN.
    exposure_shape : float
        Shape k of the gamma distribution of exposure. Smaller means more unequal.
    parameters : EpionchoParameters
        The model's biology.
    samples, ranges, seed
        Of the Latin hypercube, which is uniform in the logarithms of the three values.
    refine : bool
        Whether to go on from the best sample to the least squares within the ranges. The paper
        stops at the best sample.

    Returns
    -------
    EstablishmentFit
        The best values, and the sample that they were found from.

    Examples
    --------
    >>> table = {"annual_biting_rate": [500, 2200], "mf_prevalence": [0.45, 0.7]}
    >>> table["mf_intensity"] = [10, 40]
    >>> fit = fit_establishment(table, samples=8, refine=False)
    >>> type(fit).__name__
    'EstablishmentFit'
    """
    data, shape = _columns(table), EXPOSURE_SHAPE.check("exposure_shape", exposure_shape)
    bounds = np.log(POSITIVE.check_array("ranges", ranges))
    if bounds.shape != (3, 2) or (np.diff(bounds) <= 0).any() or (bounds[:2] > 0).any():
        raise refusal("ranges", "a rising pair for each of 3 values, the first two up to 1", ranges)
    observed = np.array([data[name] for name in _MEASURES])
    known = np.isfinite(observed)
    if known.sum() < 3:
        raise refusal("the number of measured values", "at least 3", known.sum())
    # Each measure is put on a scale from 0 to 1, so that the two count equally.
    spans = [
        [np.ptp(x[seen]) or x[seen][0] or 1] if seen.any() else [1]
        for x, seen in zip(observed, known, strict=True)
    ]

    def predicted(logs: Array) -> Array:
        village = IsolatedVillage(parameters, shape, tuple(np.exp(logs)), nodes=21)
        state: Equilibrium = village.endemic(data["annual_biting_rate"])
        return np.array([getattr(state, name) for name in _MEASURES])

    def residuals(prediction: Array) -> Array:
        return ((prediction - observed) / spans)[known]

    cube = stats.qmc.LatinHypercube(3, seed=seed).random(
        Between(6, 1e5, whole=True).check("samples", samples)
    )
    logs = stats.qmc.scale(cube, *bounds.T)
    predictions = np.array([predicted(x) for x in progress_bar(logs, unit=" samples")])
    sums = np.array([(residuals(x) ** 2).sum() for x in predictions])
    best, least = logs[sums.argmin()], sums.min()
    if refine:
        found = optimize.least_squares(
            lambda x: residuals(predicted(x)), best, bounds=bounds.T, diff_step=1e-4
        )
        best, least = found.x, 2 * found.cost
    fitted = parameters.replace(**dict(zip(NAMES, np.exp(best), strict=True)))
    return EstablishmentFit(fitted, shape, float(least), data, np.exp(logs), sums, predictions)
