"""The CPU time of a 10 by 10 grid of coverage and rounds, against its 100 separate runs.

Run it with `python tests/benchmarks/grids.py [MODEL [REPLICATES]]`.
"""

import itertools
import sys
import time

import numpy as np

import sim

VARY = {"coverage": np.linspace(0.25, 0.7, 10).round(2), "rounds": range(2, 21, 2)}


def cpu_seconds(work):
    began = time.process_time()
    work()
    return time.process_time() - began


def main(model="onchosim", replicates=20):
    options = {"replicates": int(replicates), "workers": 1, "progress": False}
    for start in (False, "auto"):
        village = sim.Village(annual_biting_rate=18_078 if model == "onchosim" else 2200)
        scenario = sim.Scenario(model=model, villages=village, equilibrium_start=start)
        treated = scenario.replace(treatment=sim.Treatment())
        sim.run(treated, 1, progress=False)  # which compiles

        def separately(scenario=scenario):
            for coverage, rounds in itertools.product(*VARY.values()):
                block = sim.Treatment(coverage=coverage, rounds=rounds)
                sim.run(scenario.replace(treatment=block), **options)

        together = cpu_seconds(lambda x=treated: sim.grid(x, VARY, **options))
        apart = cpu_seconds(separately)
        print(
            f"{model}, equilibrium_start: {start}: grid {together:.1f} s, "
            f"separate runs {apart:.1f} s, ratio {together / apart:.2f}"
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
