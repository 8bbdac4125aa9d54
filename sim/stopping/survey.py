"""The design of a stop survey: its verdict on counts, and its chance of passing.

`onchotheory/stopping/` has the equations. Of children with a true seroprevalence p, a share
a = sensitivity p + (1 - specificity) (1 - p) test positive. If a share s of those with antibodies
have mf in their snips, the follow-up by PCR confirms a positive child with chance

    q = pcr_sensitivity sensitivity p s / a.
"""

import dataclasses
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from onchotheory.allowed import FRACTION, NON_NEGATIVE, Allowed, Between, OneOf, OrNone
from onchotheory.display import Tabular
from onchotheory.stopping import passing
from onchotheory.stopping.pools import CONFIDENCE, METHOD
from sim.errors import InputError, require
from sim.scenario.ages import age_range


@dataclasses.dataclass(frozen=True)
class Accuracy:
    """The accuracy of a test for Ov16 antibodies."""

    sensitivity: float
    specificity: float


# The specificity is that of the Americas' ELISA in 69,888 children (Richards et al. 2018,
# doi:10.4269/ajtmh.18-0341). Published sensitivities run from 53% to 95%; this is EPIONCHO-IBM's.
ELISA = Accuracy(sensitivity=0.80, specificity=0.9998)
# The SD Bioline test, on serum (Hotterbeekx et al. 2020, doi:10.3390/pathogens9060435).
RAPID_TEST = Accuracy(sensitivity=0.748, specificity=0.986)
OV16_TESTS = {"elisa": ELISA, "rapid": RAPID_TEST}
# What the usual skin PCR found of what qPCR found (doi:10.4269/ajtmh.17-0809). We take qPCR to find
# any mf that a snip holds.
PCR_SENSITIVITY = 0.567

_COUNT = Between(0, 10**7, whole=True)
_ALLOWED: dict[str, Allowed] = {
    "children": _COUNT,
    "ov16_below": passing.THRESHOLD,
    "flies": _COUNT,
    "pool_size": Between(1, 10_000, whole=True),
    "flies_below": passing.THRESHOLD,
    "method": METHOD,
    "confidence": CONFIDENCE,
    "test": OneOf(*OV16_TESTS),
    "sensitivity": OrNone(FRACTION),
    "specificity": OrNone(FRACTION),
    "pcr_if_fewer_than": Between(0, 1000, whole=True),
    "pcr_sensitivity": FRACTION,
}


@dataclasses.dataclass(frozen=True)
class Verdict:
    """The verdict on one observed survey.

    A small clean one neither passes nor fails, and a vast one can do both.
    """

    passes: bool  # its upper bound is below the threshold
    fails: bool  # it has more positives than a free zone would give, at the survey's confidence


def _array(name: str, values: ArrayLike, allowed: Between = FRACTION) -> np.ndarray:
    try:
        return allowed.check_array(name, values)
    except ValueError as error:
        raise InputError(str(error)) from None


@dataclasses.dataclass(frozen=True, repr=False)
class StopSurvey(Tabular):
    """A survey of children's Ov16 antibodies and of blackflies. The defaults are WHO's criteria.

    It passes if the upper bound of each prevalence is below its threshold. If the zone has fewer
    children than are asked for, all are tested, and they pass if the share found is below it.

    Parameters
    ----------
    children, flies : int
        How many are tested. 0 leaves them out.
    ages : str
        In completed years, so '5-9' ends at the tenth birthday.
    ov16_below, flies_below : float
        The thresholds, as fractions. That of flies is for those with L3 in the head, of all flies.
    pool_size : int
        Flies tested together.
    method, confidence
        Of the bounds, as for `onchotheory.prevalence_from_pools`.
    test : {'elisa', 'rapid'}
        The Ov16 test. The scenario's own `ov16_sensitivity` and `ov16_specificity` are not used.
    sensitivity, specificity : float, default the test's
        The test's accuracy, if it differs from the usual one.
    pcr_if_fewer_than : int
        If fewer children than this are seropositive, only those confirmed by skin PCR are counted.
        0 turns the follow-up off.
    pcr_sensitivity : float
        The chance that PCR confirms a child who has mf in their skin snips.

    Examples
    --------
    >>> StopSurvey().passes(children_positive=0, pools_positive=1)
    False
    """

    children: int = 3000
    ages: str = "5-9"
    ov16_below: float = 0.001
    flies: int = 6000
    pool_size: int = 100
    flies_below: float = 0.0005
    _: dataclasses.KW_ONLY
    method: str = "likelihood-ratio"
    confidence: float = 0.95
    test: str = "elisa"
    sensitivity: float | None = None
    specificity: float | None = None
    pcr_if_fewer_than: int = 10
    pcr_sensitivity: float = PCR_SENSITIVITY

    def __post_init__(self) -> None:
        for name, allowed in _ALLOWED.items():
            object.__setattr__(self, name, require(name, getattr(self, name), allowed))
        age_range(self.ages)
        if self.children == self.flies == 0:
            raise InputError("A stop survey needs children or flies, but both are 0.")

    def replace(self, **changes: Any) -> Self:
        """A copy with some values changed."""
        return dataclasses.replace(self, **changes)

    def to_dict(self) -> dict[str, Any]:
        """The design's values, by the names of the arguments."""
        return dataclasses.asdict(self)

    @property
    def age_range(self) -> tuple[float, float]:
        """The first age tested and the first after it, in years: (5, 10) for '5-9'."""
        return age_range(self.ages)

    @property
    def accuracy(self) -> Accuracy:
        """The accuracy of the Ov16 test, as it is used."""
        given = {name: getattr(self, name) for name in ("sensitivity", "specificity")}
        changes = {name: x for name, x in given.items() if x is not None}
        return dataclasses.replace(OV16_TESTS[self.test], **changes)

    @property
    def pools(self) -> int:
        """The number of pools of flies."""
        return passing.pools_of(self.flies, self.pool_size)

    def _critical(self, size: int, below: float, pool_size: int) -> int:
        return passing.critical_number(size, below, pool_size, self.method, self.confidence)

    @cached_property
    def children_allowed(self) -> int:
        """The most positive children with which the survey passes; -1 if they are too few ever to
        pass.
        """
        return self._critical(self.children, self.ov16_below, 1) if self.children else 0

    @cached_property
    def pools_allowed(self) -> int:
        """The most positive pools with which the survey passes; -1 if the flies are too few ever to
        pass.
        """
        return self._critical(self.flies, self.flies_below, self.pool_size) if self.flies else 0

    def _sample(self, zone_children: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The children tested and the most positives allowed, given the children in the zone."""
        tested = np.rint(np.minimum(zone_children, self.children)).astype(np.int64)
        of_all = np.ceil(self.ov16_below * tested - 1e-9).astype(np.int64) - 1
        return tested, np.where(tested < self.children, of_all, self.children_allowed)

    def _verdicts(
        self, positive: ArrayLike, confirmed: ArrayLike, pools: ArrayLike, zone_children: ArrayLike
    ) -> np.ndarray:
        """Whether each of some surveys passes, from its counts."""
        counted = np.where(np.less(positive, self.pcr_if_fewer_than), confirmed, positive)
        return (counted <= self._sample(zone_children)[1]) & np.less_equal(
            pools, self.pools_allowed
        )

    def passes(
        self,
        children_positive: int = 0,
        pools_positive: int = 0,
        *,
        pcr_positive: int | None = None,
        zone_children: int | None = None,
    ) -> bool:
        """Whether the survey passes with these counts.

        Every seropositive child counts, unless `pcr_positive` gives the result of their follow-up.
        Give `zone_children` if the zone has fewer children than the survey asks for.

        Parameters
        ----------
        children_positive : int
            The children who tested positive.
        pools_positive : int
            The positive pools of flies.
        pcr_positive : int, optional
            The positive children whom PCR confirmed.
        zone_children : int, optional
            All the children of those ages in the zone.

        Returns
        -------
        bool

        Examples
        --------
        >>> bool(StopSurvey().passes(children_positive=0, pools_positive=0))
        True
        """
        in_zone = require("zone_children", zone_children, OrNone(Between(0, whole=True)))
        tested = self.children if in_zone is None else min(in_zone, self.children)
        positive = require("children_positive", children_positive, Between(0, tested, whole=True))
        confirmed = require("pcr_positive", pcr_positive, OrNone(Between(0, positive, whole=True)))
        pools = require("pools_positive", pools_positive, Between(0, self.pools, whole=True))
        counted = positive if confirmed is None else confirmed
        return bool(self._verdicts(positive, counted, pools, tested))

    def judge_children(self, positive: int, examined: int) -> Verdict:
        """The verdict on an observed survey of any size, by this one's threshold and test.

        Parameters
        ----------
        positive : int
            The children who tested positive.
        examined : int
            The children tested.

        Returns
        -------
        Verdict
            Whether the survey passes or fails, with its bounds.
        """
        examined = require("examined", examined, Between(1, 1e9, whole=True))
        positive = require("positive", positive, Between(0, examined, whole=True))
        # The chance of so many false positives, or more.
        if_free = special.bdtrc(positive - 1, examined, 1 - self.accuracy.specificity)
        passes = positive <= self._critical(examined, self.ov16_below, 1)
        return Verdict(passes, fails=bool(if_free < 1 - self.confidence))

    def judge_flies(self, positive_pools: int, flies: int, pool_size: int | None = None) -> Verdict:
        """The same for flies. Their PCR is taken to be specific, so any positive pool fails.

        Parameters
        ----------
        positive_pools : int
            The pools that tested positive.
        flies : int
            The flies tested.
        pool_size : int
            The flies in a pool; 1 for people.

        Returns
        -------
        Verdict
            Whether the survey passes or fails, with its bounds.
        """
        flies = require("flies", flies, Between(1, 1e9, whole=True))
        size = self.pool_size if pool_size is None else pool_size
        size = require("pool_size", size, _ALLOWED["pool_size"])
        pools = Between(0, passing.pools_of(flies, size), whole=True)
        positive = require("positive_pools", positive_pools, pools)
        return Verdict(positive <= self._critical(flies, self.flies_below, size), positive > 0)

    def chance_of_passing(
        self,
        seroprevalence: ArrayLike = 0.0,
        infective_flies: ArrayLike = 0.0,
        *,
        infected_share: ArrayLike = 1.0,
        zone_children: ArrayLike | None = None,
    ) -> np.ndarray:
        """The chance that both parts pass, given the truth. The arguments broadcast together.

        Parameters
        ----------
        seroprevalence
            The share of children of the survey's ages who truly have antibodies.
        infective_flies
            The share of all flies that are infective.
        infected_share
            The share of those children who have mf in their snips. The default, all of them, gives
            the lowest chance.
        zone_children
            How many children of those ages the zone has. By default it has enough.
        """
        truth = _array("seroprevalence", seroprevalence)
        flies = _array("infective_flies", infective_flies)
        infected = _array("infected_share", infected_share)
        in_zone = self.children if zone_children is None else zone_children
        tested, allowed = self._sample(_array("zone_children", in_zone, NON_NEGATIVE))
        test = self.accuracy
        positive = passing.chance_positive(truth, 1, 1, test.sensitivity, test.specificity)
        confirmable = self.pcr_sensitivity * test.sensitivity * truth * infected
        confirmed = np.minimum(confirmable / np.maximum(positive, 1e-300), 1)
        children = passing.chance_within(
            allowed, tested, positive, self.pcr_if_fewer_than, confirmed
        )
        return children * passing.chance_within(
            self.pools_allowed, self.pools, self._chance_of_positive_pool(flies)
        )

    def _chance_of_positive_pool(self, infective_flies: ArrayLike) -> np.ndarray:
        """The chance that a pool of flies holds an infective one."""
        return passing.chance_positive(infective_flies, max(self.flies, 1), self.pool_size)

    def _title(self) -> str:
        return f"Stop survey, by {100 * self.confidence:g}% {self.method} bounds"

    def _rows(self) -> Sequence[Sequence[object]]:
        def criterion(below: float, allowed: int) -> str:
            most = f"at most {allowed} positive" if allowed >= 0 else "too few ever to pass"
            return f"below {100 * below:g}%: {most}"

        test, rows = self.accuracy, []
        if self.children:
            sample = f"{self.children:,} aged {self.ages}"
            accuracy = f"{test.sensitivity:.1%} sensitive, {test.specificity:.2%} specific"
            pcr = f"if fewer than {self.pcr_if_fewer_than} are seropositive"
            rows += [
                ("children", f"{sample}, {criterion(self.ov16_below, self.children_allowed)}"),
                ("Ov16 test", accuracy),
                ("skin PCR", pcr if self.pcr_if_fewer_than > 1 else "none"),
            ]
        if self.flies:
            sample = f"{self.flies:,} in {self.pools:,} {'pools' if self.pools > 1 else 'pool'}"
            rows += [("flies", f"{sample}, {criterion(self.flies_below, self.pools_allowed)}")]
        return rows
