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
    h, plain = female.host, np.float64(female.fecundity)
    hosts.level[PLAIN, h] += level * plain
    hosts.level[DISPERSED, h] += level * plain * female.dispersal
    hosts.slope[PLAIN, h] += slope * plain
    hosts.slope[DISPERSED, h] += slope * plain * female.dispersal


@vectorised
def _produce(
    output: np.ndarray, level: np.ndarray, slope: np.ndarray, females: np.ndarray, males: np.ndarray
) -> None:
    for h in range(output.size):
        # Without females the sums restart from exactly 0, so rounding errors never build up.
        now, change = level[h] * (females[h] > 0), slope[h] * (females[h] > 0)
        output[h] = _F(now) if (males[h] > 0) & (_F(now) > _F(1e-9)) else _F(0)
        level[h], slope[h] = now + change, change


@inlined
def produce(hosts: Hosts, scratch: Scratch, places: slice) -> None:
    """Set this month's output as if no host were watched, and move `level` on to next month."""
    females, males = hosts.patent[FEMALE, places], hosts.patent[MALE, places]
    for row in range(2):
        level, slope = hosts.level[row, places], hosts.slope[row, places]
        _produce(scratch.output[row, places], level, slope, females, males)


@vectorised
def _count_barren(barren: np.ndarray, output: np.ndarray) -> None:
    for h in range(barren.size):
        barren[h] = _F(0) if output[h] > 0 else barren[h] + _F(1)


@vectorised
def _moving_mean(
    load: np.ndarray, oldest: np.ndarray, output: np.ndarray, barren: np.ndarray, months: np.float32
) -> None:
    for h in range(load.size):
        mean = max(load[h] + (output[h] - oldest[h]) / months, output[h] / months)
        load[h] = mean if barren[h] < months else _F(0)
        oldest[h] = output[h]


@vectorised
def _decaying_mean(
    load: np.ndarray, output: np.ndarray, barren: np.ndarray, months: np.float32
) -> None:
    for h in range(load.size):
        mean = load[h] + (output[h] - load[h]) / months
        load[h] = mean if barren[h] < months * _F(LIFESPANS_TO_VANISH) else _F(0)


@inlined
def fill_skin(hosts: Hosts, scratch: Scratch, biology: Any, places: slice, now: int) -> None:
    """Add this month's output to `load`, and take away the microfilariae that die."""
    barren, months = hosts.barren[places], biology.mf_lifespan_months
    _count_barren(barren, scratch.output[PLAIN, places])
    for row in range(2):
        load, output = hosts.load[row, places], scratch.output[row, places]
        if biology.mf_decay:
            _decaying_mean(load, output, barren, _F(months))
        else:
            _moving_mean(load, hosts.past_output[now % months, row, places], output, barren, _F(months))


@inlined
def kill_microfilariae(hosts: Hosts, h: int, surviving: float) -> None:
    """Leave a share of a host's microfilariae, of every age."""
    for row in range(2):
        hosts.load[row, h] *= surviving
        for month in range(len(hosts.past_output)):
            hosts.past_output[month, row, h] *= surviving
