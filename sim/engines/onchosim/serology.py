"""Ov16 antibodies.

A person has them while they have the triggering infection, and afterwards until they wane. When
that is follows from a hash of the person and of the trigger's end, so waning takes no draw from the
village's history, and every survey finds the same.
"""

from typing import Any

from sim.engines.kernels.chance import Stream, exponential_of, uniform
from sim.engines.kernels.compiling import inlined
from sim.engines.kernels.vectors import LANES, group, where
from sim.engines.onchosim.places import block, has_worms
from sim.engines.onchosim.state import FEMALE, MALE, NEVER, NO_WORM, Hosts, Setting, State

OV16_TRIGGERS = ("prepatent", "patent", "mf")
_PREPATENT, _PATENT, _MF = range(3)


@inlined
def note_triggers(state: State, setting: Setting, v: int, now: int) -> None:
    """Set `last_trigger` for those who have it at the start of this month. Only waning needs it."""
    hosts, biology, (first, end) = state.hosts, setting.biology[0], block(state.hosts, setting, v)
    for h in range(first, end, LANES):
        at = group(h)
        if biology.ov16_trigger == _MF:
            has_it = hosts.last_output[at] == now - 1
        else:
            has_it = (hosts.females[at] > 0) | (hosts.male_until[at] > now)
        hosts.last_trigger[at] = where(has_it, now, hosts.last_trigger[at])
    if biology.ov16_trigger == _PREPATENT:
        for h in range(first, end):
            if has_worms(state, biology, h, now):
                hosts.last_trigger[h] = now


@inlined
def _ever_converted(hosts: Hosts, biology: Any, h: int) -> bool:
    if biology.ov16_trigger == _PREPATENT:
        return (hosts.newest[FEMALE, h] != NO_WORM) | (hosts.newest[MALE, h] != NO_WORM)
    if biology.ov16_trigger == _PATENT:
        return (hosts.had_female[h] > 0) | (hosts.male_until[h] > -NEVER)
    return hosts.last_output[h] > -NEVER


@inlined
def is_seropositive(state: State, biology: Any, h: int, now: int) -> bool:
    """Whether a person has antibodies."""
    if biology.ov16_waning == 0:
        return _ever_converted(state.hosts, biology, h)
    last = state.hosts.last_trigger[h]
    if last == now or last == -NEVER:
        return last == now
    lasting = exponential_of(state.streams[1], h * 2 * NEVER + last)
    return biology.ov16_waning * (now - last) / 12 < lasting


@inlined
def tests_positive(seropositive: bool, biology: Any, rng: Stream) -> bool:
    """Whether a person's Ov16 test is positive."""
    chance = biology.ov16_sensitivity if seropositive else 1 - biology.ov16_specificity
    return chance > 0 if biology.perfect_ov16 else uniform(rng) < chance
