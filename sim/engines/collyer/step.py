"""The order of a month: survey, treatment, survey again, then infections and deaths."""

from typing import Any

import numpy as np

from sim.engines.collyer.state import State
from sim.engines.collyer.worms import dose_treated, fertile_output, live_through_month
from sim.engines.kernels.attendance import choose_treated
from sim.engines.kernels.compiling import entry_point, kernel
from sim.scenario.schedule import Record, Schedule

_NO_AGE_TABLE = np.ones((1, 3))


@kernel
def _moments(hosts: np.ndarray) -> Any:
    total = squares = infected = 0.0
    for host in hosts:
        burden = float(host.worms[0] + host.worms[1])
        total, squares, infected = total + burden, squares + burden**2, infected + (burden > 0)
    mean = total / hosts.size
    variance = (squares - total * mean) / (hosts.size - 1)
    k = mean**2 / (variance - mean) if variance > mean else np.nan
    return mean, variance, k, infected / hosts.size


@kernel
def _survey(hosts: np.ndarray, found: Any, before_round: bool) -> None:
    mean, variance, k, prevalence = _moments(hosts)
    if before_round:
        found.mean_burden, found.burden_variance, found.aggregation = mean, variance, k
        found.worm_prevalence, found.eliminated = prevalence, mean == 0
    found.mean_burden_after_round, found.burden_variance_after_round = mean, variance
    found.aggregation_after_round, found.worm_prevalence_after_round = k, prevalence


@entry_point
def run_months(
    state: State, constants: np.ndarray, schedule: Schedule, record: Record, until: int
) -> bool:
    """Step to a month, with its surveys. Returns False, early, if the list of worms must grow."""
    totals, biology, due = state.totals[0], constants[0], 0
    while True:
        now = totals.month
        while due < schedule.surveys.size and schedule.surveys[due] < now:
            due += 1
        surveyed = due < schedule.surveys.size and schedule.surveys[due] == now
        if totals.month_gone == 0:
            totals.output = totals.mated_hosts = 0
            for host in state.hosts:  # summed afresh, so that rounding cannot build up
                host.output = fertile_output(host, biology)
                totals.output += host.output
                totals.mated_hosts += host.output > 0
            if surveyed:
                _survey(state.hosts, record.surveys[due, 0], True)
            if now >= until:
                return True
        i = totals.next_round
        if i < schedule.rounds.size and schedule.rounds[i].month == now:
            plan, delivery = schedule.rounds[i], record.rounds[i]
            if plan.coverage > 0:
                choose_treated(
                    state.hosts, plan, _NO_AGE_TABLE, schedule.chances, True, delivery, state.rng
                )
                dose_treated(state, biology)
            totals.next_round += 1
            if surveyed:
                _survey(state.hosts, record.surveys[due, 0], False)
        if not live_through_month(state, biology, schedule.biting[now, 0] if now >= 0 else 1.0):
            totals.month_gone = max(totals.month_gone, 1e-300)
            return False
        totals.month += 1
