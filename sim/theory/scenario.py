"""From a scenario to its theory."""

from sim.scenario.scenario import Scenario
from sim.theory.theory import Theory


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
    theory = Theory(scenario, resolution, progress)
    _ = theory.data
    return theory
