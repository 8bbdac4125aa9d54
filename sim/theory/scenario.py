"""From a scenario to its theory."""

from onchotheory.allowed import Between
from sim.errors import InputError, require, warn
from sim.scenario.scenario import Scenario
from sim.scenario.unused import unused_settings
from sim.theory.theory import Theory
from sim.theory.villages import refuse_what_theory_lacks, unsettled_starts


def theory_of(scenario: Scenario, *, resolution: float = 1.0, progress: bool = True) -> Theory:
    """The same scenario in very large villages, computed without simulation.

    Parameters
    ----------
    scenario : Scenario
        Of ONCHOSIM or EPIONCHO-IBM. Test-and-treat is refused.
    resolution : float
        Multiplies the number of treatment histories that are followed, and so the time taken.
    progress : bool
        Whether long work shows a bar.

    Examples
    --------
    >>> village = {"annual_biting_rate": 18_078}
    >>> theory = theory_of(Scenario(villages=[village], treatment=[{"rounds": 8}], end=2008))
    >>> theory.data["mf_prevalence"].sel(time=[2000, 2008]).to_numpy().round(2)
    array([[0.88, 0.58]])
    """
    if not isinstance(scenario, Scenario):
        kind = type(scenario).__name__
        raise InputError(f"scenario must be a Scenario (see Scenario.load), got a {kind}.")
    refuse_what_theory_lacks(scenario)
    for message in (*unused_settings([scenario]), *unsettled_starts(scenario)):
        warn(message)
    if scenario.surveys.people:
        warn("surveys.people: the theory has no individuals, and so gives no table of people.")
    theory = Theory(scenario, require("resolution", resolution, Between(0.1, 16)), progress)
    _ = theory.data
    return theory
