"""The females' output of microfilariae (eq. 5), and the load that it leaves in the skin (eq. 8).

On average a female passes a corner of R(a) half a month before it is noticed. So a host's output
is their `level` plus half their `slope`, and a corner changes the slope alone.
"""

from typing import Any

import numpy as np

from sim.engines.kernels.compiling import inlined, kernel
from sim.engines.kernels.lanes import Lanes, at_least
from sim.engines.kernels.vectors import where
from sim.engines.onchosim.state import DISPERSED, PLAIN, Hosts


@inlined
def add_output(sums: np.ndarray, female: Any, change: Any) -> None:
    """Change the hosts' `level` or `slope` by one female's share."""
    h, plain, dispersal = female.host, change * female.fecundity, female.dispersal
    sums[PLAIN, h] += plain
    sums[DISPERSED, h] += plain * dispersal


@inlined
def _output(hosts: Hosts, row: int, at: Any, realised: Lanes) -> Lanes:
    """This month's output. The level moves on to next month's."""
    level, slope = hosts.level[row, at], hosts.slope[row, at]
    hosts.level[row, at] = level + slope
    return at_least(level + 0.5 * slope, 0.0) * realised + hosts.followed_output[row, at]


@inlined
def _load(
    hosts: Hosts, biology: Any, row: int, at: Any, oldest: int, output: Lanes, any_mf: Lanes
) -> Lanes:
    before = hosts.load[row, at]
    dying = where(biology.mf_decay, before, hosts.past_output[oldest, row, at])
    load = before + (output - dying) * biology.mf_turnover
    load = where(any_mf, at_least(load, output * biology.mf_turnover), 0.0)
    hosts.load[row, at], hosts.past_output[oldest, row, at] = load, output
    return load


@inlined
def produce(hosts: Hosts, biology: Any, at: Any, oldest: int, now: int) -> Lanes:
    """Add a group's output to their loads, and take away the mf of the month in row `oldest`.

    Returns the load on which flies feed.
    """
    mated = (hosts.females[at] > 0) & (hosts.male_until[at] > now)
    realised = where(mated, hosts.realised[at], 0.0)
    plain = _output(hosts, PLAIN, at, realised)
    dispersed = _output(hosts, DISPERSED, at, realised)
    hosts.last_output[at] = last = where(plain > 0.0, now, hosts.last_output[at])
    any_mf = last > now - biology.mf_remembered
    plain = _load(hosts, biology, PLAIN, at, oldest, plain, any_mf)
    dispersed = _load(hosts, biology, DISPERSED, at, oldest, dispersed, any_mf)
    hosts.lifetime_load[at] += plain  # eq. 24
    return where(biology.uptake_with_dispersal, dispersed, plain)


@inlined
def clear_rounding(hosts: Hosts, at: Any) -> None:
    """Restart from 0 the sums of those without a female, so that rounding cannot build up."""
    any_female = hosts.females[at] > 0
    for row in range(2):
        hosts.level[row, at] = where(any_female, hosts.level[row, at], 0.0)
        hosts.slope[row, at] = where(any_female, hosts.slope[row, at], 0.0)


@kernel
def kill_microfilariae(hosts: Hosts, h: int, surviving: float) -> None:
    """Leave a share of a host's microfilariae, of every age."""
    for row in range(len(hosts.load)):
        hosts.load[row, h] *= surviving
        for month in range(len(hosts.past_output)):
            hosts.past_output[month, row, h] *= surviving
