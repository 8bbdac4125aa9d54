"""The females' output of microfilariae (eq. 5), and the load that it leaves in the skin (eq. 8)."""

from typing import Any

import numpy as np

from sim.kernels.compiling import inlined, vectorised
from sim.onchosim.state import DISPERSED, FEMALE, MALE, PLAIN, Hosts, Scratch

_F = np.float32
# An exponentially decaying load counts as gone after this many mean lifespans, at 1e-9 of its size.
LIFESPANS_TO_VANISH = 20


@inlined
def potential_output(biology: Any, age: int) -> tuple[float, float]:
    """R(a) and its monthly change, for a female who arrived `age` counts ago."""
    level = min(max((biology.decline_end + 0.5 - age) * biology.decline, 0.0), 1.0)
    declining = (age > biology.decline_start) & (age <= biology.decline_end)
    return level * (age > biology.prepatent_months), -biology.decline * declining


@inlined
def add_output(hosts: Hosts, female: Any, level: float, slope: float) -> None:
    """Change the level and slope of a host's output by one female's share."""
    h, plain, dispersed = female.host, female.fecundity, female.fecundity * female.dispersal
    hosts.level[PLAIN, h] += _F(level) * plain
    hosts.level[DISPERSED, h] += _F(level) * dispersed
    hosts.slope[PLAIN, h] += _F(slope) * plain
    hosts.slope[DISPERSED, h] += _F(slope) * dispersed


@vectorised
def _produce(hosts: Hosts, row: int, places: slice, output: np.ndarray) -> None:
    """Set this month's output, and move `level` on to next month."""
    level, slope = hosts.level[row, places], hosts.slope[row, places]
    females, males = hosts.patent[FEMALE, places], hosts.patent[MALE, places]
    realised, followed = hosts.realised[places], hosts.followed_output[row, places]
    for h in range(output.size):
        # Without females the sums restart from exactly 0, so rounding errors cannot build up.
        infected, mated = _F(females[h] > 0), _F(males[h] > 0)
        now, change = level[h] * infected, slope[h] * infected
        output[h] = max(now, _F(0)) * realised[h] * mated + followed[h]
        level[h], slope[h] = now + change, change


@vectorised
def _moving_mean(
    load: np.ndarray, barren: np.ndarray, output: np.ndarray, oldest: np.ndarray, months: np.float32
) -> None:
    for h in range(load.size):
        new = output[h]
        mean = max(load[h] + (new - oldest[h]) / months, new / months)
        barren[h] = waited = (barren[h] + _F(1)) * _F(new == 0)
        load[h], oldest[h] = mean * _F(waited < months), new


@vectorised
def _decaying_mean(
    load: np.ndarray, barren: np.ndarray, output: np.ndarray, months: np.float32
) -> None:
    for h in range(load.size):
        new = output[h]
        mean = load[h] + (new - load[h]) / months
        barren[h] = waited = (barren[h] + _F(1)) * _F(new == 0)
        load[h] = mean * _F(waited < months * _F(LIFESPANS_TO_VANISH))


@inlined
def produce(hosts: Hosts, scratch: Scratch, biology: Any, places: slice, now: int) -> None:
    """Add this month's output to `load`, and take away the microfilariae that die."""
    output, months = scratch.output[places], biology.mf_lifespan_months
    for row in range(len(hosts.load)):
        _produce(hosts, row, places, output)
        load, barren = hosts.load[row, places], hosts.barren[row, places]
        if biology.mf_decay:
            _decaying_mean(load, barren, output, _F(months))
        else:
            oldest = hosts.past_output[now % months, row, places]
            _moving_mean(load, barren, output, oldest, _F(months))


@inlined
def kill_microfilariae(hosts: Hosts, h: int, surviving: float) -> None:
    """Leave a share of a host's microfilariae, of every age."""
    for row in range(2):
        hosts.load[row, h] *= surviving
        for month in range(len(hosts.past_output)):
            hosts.past_output[month, row, h] *= surviving
