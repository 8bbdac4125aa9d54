"""A few classes of exposure that give the same averages as very many.

All that is averaged over people is a sum of terms like exp(-exposure * force). So a few exposures
x_i with shares w_i will do, if sum(w_i exp(-x_i * force)) is right for forces of every likely size.
"""

import numpy as np
from scipy import linalg, optimize

from onchotheory.programme.schedule import Array


def gaussian_rule(share: Array, exposure: Array, count: int) -> tuple[Array, Array]:
    """The shares and exposures of a Gaussian rule, by the method of Golub and Welsch.

    It is a rule in the fourth root of exposure, which resolves the lightly bitten as well.
    """
    x, basis = exposure**0.25, np.sqrt(share / share.sum())[None]
    for _ in range(count - 1):
        basis = linalg.qr(np.vstack([basis, x * basis[-1]]).T, mode="economic")[0].T
    nodes, vectors = linalg.eigh(basis * x @ basis.T)
    return share.sum() * vectors[0] ** 2, nodes**4


def fewer_classes(share: Array, exposure: Array, contribution: Array) -> tuple[Array, Array]:
    """Some of the classes of people who meet several fly populations, and new shares for them.

    They keep the means of exp(-exposure * force), over people and over each population's meals,
    for forces of many sizes from each population and from all.
    """
    links = exposure.shape[1]
    # Forces come mostly from one population, or from all alike. Their sizes are mean worms, from
    # where exp is linear to where it is nil for nearly everyone.
    directions = np.vstack([np.eye(links) + 0.02, np.ones(links)])
    forces = np.concatenate([size * directions for size in np.geomspace(0.03, 300, 9)])
    missed = np.vstack([np.ones(share.size), 1 - np.exp(-forces @ exposure.T)])
    weighted = (missed * weight for weight in (1, *(contribution / (share @ contribution)).T))
    kept = np.vstack([*weighted, exposure.T]) * np.sqrt(share)
    # Only the principal components above about 0.05% of the first need be kept. Non-negative least
    # squares then gives a weight to no more classes than there are components.
    sizes, patterns = linalg.eigh(kept @ kept.T)
    main = patterns[:, sizes > 3e-7 * sizes[-1]].T @ kept
    weights = optimize.nnls(main, main @ np.sqrt(share), maxiter=100_000)[0] * np.sqrt(share)
    chosen = np.flatnonzero(weights)
    return chosen, weights[chosen] * share.sum() / weights.sum()
