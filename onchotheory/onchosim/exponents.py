"""The exponents I_t of `skin`, from a row's cohorts: for the flies, and for snips.

A female with the load x adds g_t(x) = E[1 - exp(-t * mf_per_worm * x * d)] to I_t, where d is her
dispersal factor. If all of a cohort had produced throughout the mf's life, there would be

    always = load / each

of them, and I_t would be the sum over cohorts of always * g_t(each). The gap between that number
and those who produce now shows how many have been starting or stopping, and so have left only part
of a load. As g_t is concave, they add more than their share.

For the flies, a cohort's females are all given one typical load, which that gap lowers:

    x = each / (1 + unevenness * |producing - always| / always),    I_t = sum of load * g_t(x) / x.

Snips find single females, and so need more care. Females are taken to have started and stopped at
steady rates, and each counts at the level of `skin` that her months of output reach.
"""

import math
from functools import lru_cache

import numpy as np

from onchotheory.onchosim import skin, worms
from onchotheory.onchosim.cohorts import F, summed
from onchotheory.onchosim.microfilariae import Loads
from onchotheory.onchosim.parameters import OnchosimParameters
from onchotheory.programme.schedule import Array

_LOADS = np.geomspace(1e-4, 1, 60)  # of a female, as shares of the most that she can leave


def _per_load(p: OnchosimParameters, rates: Array, dispersed: bool = True) -> Array:
    """The part of I_t that a female adds for each unit of her load, by `_LOADS` and rate."""
    return worms.transform(p, np.outer(_LOADS, rates), dispersed) / _LOADS[:, None]


def _gain_from_partial_males(p: OnchosimParameters, earlier: Array) -> Array:
    """The sizes of eq. 10's terms for what one male's first and last months add to their mean.

    Uptake is concave, so mf from half of the months give more than half of it. The gain is fitted
    by the three terms, for hosts with 0.05 to 6 females' loads: heavier ones seldom lack a male.
    """
    rates, sizes = np.transpose(worms.uptake_terms(p))
    shares, density = np.append(earlier, 1 - earlier), p.mf_per_worm * np.geomspace(0.05, 6, 30)

    def terms(mf: Array) -> Array:
        return -np.expm1(-mf[..., None] * rates)

    excess = terms(np.outer(shares, density)) - shares[:, None, None] * terms(density)
    gain = excess.sum(axis=0) @ sizes / worms.patent_survival(p).sum()
    return np.linalg.lstsq(terms(density), gain, rcond=1e-4)[0]


class ForFlies:
    """The three terms of eq. 10."""

    def __init__(self, p: OnchosimParameters) -> None:
        rates, sizes = np.transpose(worms.uptake_terms(p))
        earlier = skin.made_earlier(worms.mf_in_skin(p))
        self.p, self._rates = p, (rates * p.mf_per_worm).astype(F)
        #: Of the terms in a mated host, and for each male in one who is not.
        self.sizes = np.array([sizes, _gain_from_partial_males(p, earlier)], F)
        # E[x (1 - x)] / E[x] over partial loads x. As it is used in a ratio, it is raised by 15%,
        # to lie between what suits a few starters and what suits a cohort of them.
        self._unevenness = float(1.15 * earlier @ (1 - earlier) / max(earlier.sum(), 1e-9))
        # g_t(x) / x is far quicker as a polynomial in 1 / (1 + saturation * x). The lowest degree
        # that is right to 0.1% is kept, and there is none if the rates are too far apart.
        self.saturation, self._polynomials = float(self._rates.max() / 2), None
        wanted = _per_load(p, self._rates, p.uptake_with_dispersal)
        for degree in range(5, 0, -1):
            powers = np.vander(1 / (1 + self.saturation * _LOADS), degree + 1, increasing=True)
            fitted = np.linalg.lstsq(powers, wanted)[0]
            if (np.abs(powers @ fitted - wanted) <= 1e-3 * wanted).all():
                self._polynomials = fitted.T.astype(F)

    def exponents(self, loads: Loads) -> Array:
        """The exponents I_t by term, fly population and row, taking a cohort's females as alike."""
        # The typical load x is `top / bottom`. Working in place saves a tenth of the time.
        load, bottom = summed(loads.load), summed(loads.producing) * loads.each
        np.abs(bottom - load, out=bottom)
        bottom *= self._unevenness
        bottom += load
        bottom += F(1e-20)
        top = load * loads.each
        if self._polynomials is None:
            each, dispersed = top / bottom + F(1e-7), self.p.uptake_with_dispersal
            taken = worms.transform(self.p, self._rates[:, None, None] * each, dispersed)
            return np.einsum("tcr,lcr->tlr", taken, loads.load / each)
        top *= self.saturation
        top += bottom
        bent, ones, term = np.divide(bottom, top, out=top), np.ones(len(top), F), loads.load
        sums = [ones @ term]
        for _ in self._polynomials[0, 1:]:
            term = term * bent
            sums.append(ones @ term)
        return (self._polynomials @ np.array(sums).reshape(len(sums), -1)).reshape(
            3, *sums[0].shape
        )


class ForSnips:
    """The `skin.snip_rates`. Cohorts are read at a few of them, and the rest are sums of those."""

    def __init__(self, p: OnchosimParameters) -> None:
        # 16 rates reach the heaviest hosts where a female gives 15 mf in all the snips, as she does
        # by default. Each doubling of that needs one more.
        count = 16 + max(round(math.log2(p.snips * p.mf_per_worm / 15)), 0)
        rates = skin.snip_rates(p, count) * p.mf_per_worm
        # g_t is so smooth in t that rates 3.6 times apart will do, down to where it is linear.
        least = min(rates[0] / 32, 0.1)
        few = np.geomspace(rates[0], least, 1 + math.ceil(math.log(rates[0] / least, 3.6)))
        sums = np.linalg.lstsq(_per_load(p, few) / few, _per_load(p, rates), rcond=1e-5)[0].T / few
        self.p, self._few = p, few.astype(F)
        self._at_each_level = (skin.at_each_level(count) @ sums).astype(F)
        self.weights = skin.snip_weights(p, count).astype(F)

    def exponents(self, loads: Loads, death_rates: Array, earlier: Array) -> Array:
        """The exponents I_t by rate, fly population and row.

        `earlier` is the share of a load that predates each month.
        """
        each = loads.each + F(1e-7)
        always = loads.load / each
        # Starters less stoppers, each month. The divisor is the mean age of the mf, in months.
        surplus = (loads.producing - always) / np.maximum(earlier.sum(axis=0), 0.5)
        stopping = np.maximum(-surplus, always * death_rates)  # each month
        counts = np.stack([always, surplus + stopping, stopping])
        found = worms.transform(self.p, self._few[:, None, None] * each)
        whole, *partial = np.einsum("tcr,xlcr->xtlr", found, counts)
        # Those who started or stopped move from whole loads to the levels of what they left.
        sums = np.zeros((skin.LEVELS.size, *whole.shape), F)
        sums[0] = whole
        for shares, each_month in zip((1 - earlier, earlier), partial, strict=True):
            at_level = np.diff(skin.reaches_level(shares).sum(axis=1), axis=0, prepend=F(0))
            at_level[0] -= shares.sum(axis=0)
            sums += at_level[:, None, None] * each_month
        return skin.not_below(np.tensordot(self._at_each_level, sums, ((0, 2), (0, 1))))


@lru_cache(maxsize=64)
def readers_of(p: OnchosimParameters) -> tuple[ForFlies, ForSnips]:
    """The readers of exponents for flies and for snips, with these parameters."""
    return ForFlies(p), ForSnips(p)
