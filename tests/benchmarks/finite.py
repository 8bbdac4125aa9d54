"""The theory of a finite village against simulation, for docs/finite-village.md.

Run it with `python -m tests.benchmarks.finite onchosim` or `epioncho-ibm`.
"""

import sys
import warnings

import numpy as np

import sim
from tests.sim.theory.test_finite_village import MEASURES, PROGRAMMES, scenario_of

EPIONCHO = [
    ({"annual_biting_rate": 500}, {"coverage": 0.7}),
    ({"annual_biting_rate": 1200, "exposure_shape": 0.4}, {"coverage": 0.7, "per_year": 2}),
]
# The programmes, and the replicates of each size of village: for the SD, and for the chance.
CASES = {
    "onchosim": (PROGRAMMES, {1000: 800}, {400: 800, 2000: 400}),
    "epioncho-ibm": (EPIONCHO, {500: 300, 4000: 60}, {500: 200, 4000: 40}),
}


def sd_ratios(scenario, replicates):
    """The theory's SD over the simulated one, every fourth year for as long as the theory holds."""
    theory, data = sim.Theory(scenario), sim.run(scenario, replicates).data
    ratios = (
        (theory.sd / data.std("replicate"))[MEASURES]
        .where(theory._spread.holds)
        .to_array()[..., ::4]
    )
    return f"SD ratios from {ratios.min():.2f} to {ratios.max():.2f}, median {ratios.median():.2f}"


def chance_gaps(scenario, replicates):
    every = 1 if scenario.model == "onchosim" else 2
    found = sim.required_duration(scenario, replicates=replicates, max_years=46, every=every)
    theory, per_year = sim.Theory(scenario), scenario.treatment[0].per_year
    with warnings.catch_warnings(record=True, action="always") as said:
        gaps = theory.elimination_probability(per_year * found.durations) - found.outcomes.mean(0)
        years = np.ceil(theory.rounds_needed(0.9) / per_year)
    return (
        f"chance off by {gaps.min():+.2f} to {gaps.max():+.2f}; years for 90% {years:g} against "
        f"{found.estimate:.1f}; {'warned' if said else 'no warning'}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    programmes, for_sd, for_chance = CASES[model := sys.argv[1]]
    for programme in programmes:
        print(*programme)
        for compared, sizes in ((sd_ratios, for_sd), (chance_gaps, for_chance)):
            for people, count in sizes.items():
                scenario = scenario_of(*programme, people, model=model, end=2020)
                print(f"  {count} villages of {people}: {compared(scenario, count)}", flush=True)
