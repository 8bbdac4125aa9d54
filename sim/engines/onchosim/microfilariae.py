"""The females' output of microfilariae (eq. 5), and the load that it leaves in the skin (eq. 8)."""

from typing import Any

import numpy as np

from sim.engines.kernels.compiling import inlined, vectorised
from sim.engines.onchosim.state import DISPERSED, FEMALE, MALE, PLAIN, Hosts, Setting

_F = np.float32
# An exponentially decaying load counts as gone after this many mean lifespans, at 1e-9 of its size.
LIFESPANS_TO_VANISH = 20


@inlined
def potential_output(setting: Setting, age: int) -> tuple[float, float]:
    """R(a) and its monthly change, for a female who arrived `age` counts ago."""
    return setting.output[np.uint64(age), 0], setting.output[np.uint64(age), 1]


@inlined
def add_output(hosts: Hosts, female: Any, level: float, slope: float) -> None:
    """Change the level and slope of a host's output by one female's share."""
    h, plain, dispersed = female.host, female.fecundity, female.fecundity * female.dispersal
    hosts.level[PLAIN, h] += _F(level) * plain
    hosts.level[DISPERSED, h] += _F(level) * dispersed
    hosts.slope[PLAIN, h] += _F(slope) * plain
    hosts.slope[DISPERSED, h] += _F(slope) * dispersed


@inlined
def remove_output(hosts: Hosts, female: Any, level: float, slope: float) -> None:
    """Take away a dead female's share.

    After the last female the sums restart from exactly 0, so rounding errors cannot build up.
    """
    h, plain, dispersed = female.host, female.fecundity, female.fecundity * female.dispersal
    others = _F(hosts.patent[FEMALE, h] > 0)
    hosts.level[PLAIN, h] = (hosts.level[PLAIN, h] - _F(level) * plain) * others
    hosts.level[DISPERSED, h] = (hosts.level[DISPERSED, h] - _F(level) * dispersed) * others
    hosts.slope[PLAIN, h] = (hosts.slope[PLAIN, h] - _F(slope) * plain) * others
    hosts.slope[DISPERSED, h] = (hosts.slope[DISPERSED, h] - _F(slope) * dispersed) * others


@vectorised
def _produce(hosts: Hosts, biology: Any, row: int, places: slice, now: int) -> None:
    level, slope, males = (
        hosts.level[row, places],
        hosts.slope[row, places],
        hosts.patent[MALE, places],
    )
    realised, followed = hosts.realised[places], hosts.followed_output[row, places]
    load, barren = hosts.load[row, places], hosts.barren[row, places]
    months, decays = _F(biology.mf_lifespan_months), biology.mf_decay > 0
    share, remembered = _F(1) / months, months * _F(LIFESPANS_TO_VANISH if decays else 1)
    oldest = hosts.past_output[now % len(hosts.past_output), row, places]
    for h in range(load.size):
        if_mated = max(level[h], _F(0)) * realised[h]
        output = (if_mated if males[h] > 0 else _F(0)) + followed[h]
        level[h] += slope[h]
        before, dying, waited = load[h], oldest[h], barren[h] + _F(1)
        waited = waited if output == 0 else _F(0)
        mean = max(before + (output - (before if decays else dying)) * share, output * share)
        load[h], oldest[h], barren[h] = mean if waited < remembered else _F(0), output, waited


@inlined
def produce(hosts: Hosts, biology: Any, places: slice, now: int) -> None:
    """Add this month's output to `load`, take away the mf that die, and move `level` on."""
    for row in range(biology.first_load_needed, len(hosts.load)):
        _produce(hosts, biology, row, places, now)


@inlined
def kill_microfilariae(hosts: Hosts, h: int, surviving: float) -> None:
    """Leave a share of a host's microfilariae, of every age."""
    for row in range(2):
        hosts.load[row, h] *= surviving
        for month in range(len(hosts.past_output)):
            hosts.past_output[month, row, h] *= surviving
