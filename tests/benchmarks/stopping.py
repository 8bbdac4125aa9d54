"""The time that `stop_when_passed` takes for a zone of 50 villages of 400, in ONCHOSIM.

Run it with `python -m tests.benchmarks.stopping [REPLICATES [WORKERS]]`.
"""

import sys
import time

import numpy as np

import sim


def main(replicates=200, workers=2):
    villages = [sim.Village(annual_biting_rate=x) for x in np.linspace(10_000, 18_000, 50)]
    zone = sim.Scenario(villages=villages, treatment=sim.Treatment(coverage=0.65))
    sim.stop_when_passed(zone.replace(villages=villages[0]), replicates=1)  # which compiles
    wall, cpu = time.perf_counter(), time.process_time()
    stops = sim.stop_when_passed(zone, replicates=int(replicates), workers=int(workers))
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(f"{stops}\n{replicates} replicates on {workers} thread(s): {wall:.0f} s; CPU {cpu:.0f} s")


if __name__ == "__main__":
    main(*sys.argv[1:])
