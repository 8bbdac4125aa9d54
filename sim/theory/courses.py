"""Each model's course in time, for some villages of a scenario as the burn-in leaves them."""

import onchotheory as ot
from onchotheory.programme.course import Course
from onchotheory.programme.schedule import Interventions
from sim.scenario.biting_rates import connected_region, standing_state
from sim.scenario.scenario import Scenario


def epioncho_course(
    scenario: Scenario,
    villages: list[int],
    programme: Interventions,
    resolution: float,
    surveyed: bool,
) -> Course:
    from onchotheory.epioncho.course import EpionchoCourse

    (v,), state = villages, standing_state(scenario)
    at_rest = float(state.biting_rates[v]), float(state.potential[v]), scenario.standing_imports[v]
    shape = scenario.exposure_shapes[v]
    return EpionchoCourse(scenario.biology, shape, at_rest, programme, resolution, surveyed)


def onchosim_course(
    scenario: Scenario,
    villages: list[int],
    programme: Interventions,
    resolution: float,
    surveyed: bool,
) -> Course:
    from onchotheory.onchosim.course import OnchosimCourse

    state, first = standing_state(scenario), villages[0]
    if len(villages) == len(scenario.villages):
        region = connected_region(scenario)
    else:
        region = ot.Region(
            [1],
            scenario.exposure_shapes[first],
            mixing=scenario.mixing.curve if scenario.mixing else None,
            parameters=scenario.biology,
            imported_larvae=scenario.standing_imports[first],
        )
    rates, larvae = state.biting_rates[villages], state.larvae_per_bite[villages]
    return OnchosimCourse(region, rates, larvae, programme, resolution)
