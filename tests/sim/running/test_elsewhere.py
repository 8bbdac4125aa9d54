"""A real Dask cluster on loopback, and a job that is killed and resumed."""

import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from distributed import Client

import sim
from sim.running.plans import PlanFamily


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture
def cluster(tmp_path):
    """A client, and the processes of its two workers."""
    file, quiet = (
        tmp_path / "scheduler.json",
        {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL},
    )
    local = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        file,
    ]
    dask = [sys.executable, "-m", "dask"]
    processes = [
        subprocess.Popen([*dask, "scheduler", "--port", "0", *local], cwd=tmp_path, **quiet)
    ]
    try:
        for _ in range(2):
            processes.append(
                subprocess.Popen(
                    [*dask, "worker", "--no-nanny", "--nthreads", "1", *local],
                    cwd=tmp_path,
                    **quiet,
                )
            )
        wait_for(file.exists)
        with Client(scheduler_file=file, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
            yield client, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_threaded_results(small, cluster, oncho, tmp_path):
    (client, workers), scenario = cluster, small(treatment=[{"rounds": 3}], burn_in=200)
    expected, busy_when_killed = sim.run(scenario, 400), []

    def kill_one_in_mid_run():
        wait_for(lambda: any(client.has_what().values()))
        busy_when_killed.append(any(client.processing().values()))
        workers[0].kill()

    killer = threading.Thread(target=kill_one_in_mid_run)
    killer.start()
    found = sim.run(scenario, 400, client=client)
    killer.join()
    assert busy_when_killed == [True]
    assert found.data.identical(expected.data)

    swept = sim.sweep({"a": scenario, "b": small()}, 3, client=client)
    assert swept["b"].data.equals(sim.run(small(), 3).data)
    question = {"vary": {"coverage": [0.3, 0.6]}, "max_years": 2, "replicates": 3}
    assert sim.duration_grid(scenario, client=client, **question).identical(
        sim.duration_grid(scenario, **question)
    )
    examples = [
        Path(__file__).parents[3] / "examples" / x for x in ("surveys.csv", "treatments.csv")
    ]
    options = {"draws": 8, "replicates": 4, "max_years": 2}
    assert sim.project(*examples, client=client, **options).plans.equals(
        sim.project(*examples, **options).plans
    )
    scenario.save(tmp_path / "s.yaml")
    oncho(
        "run",
        tmp_path / "s.yaml",
        "--out",
        tmp_path,
        "--replicates",
        5,
        "--scheduler",
        client.scheduler.address,
    )
    assert sim.Result.load(tmp_path / "results.nc").data.equals(
        expected.data.isel(replicate=slice(5))
    )


def test_a_killed_job_resumes_to_the_same_results_and_only_with_the_same_inputs(
    small, oncho, tmp_path, monkeypatch
):
    scenario, out = small(burn_in=200), tmp_path / "out"
    scenario.save(tmp_path / "s.yaml")
    expected = sim.run(scenario, 600)
    words = ["run", str(tmp_path / "s.yaml"), "--out", str(out), "--replicates", "600"]
    code = "import sim.cli, sim.running.checkpoint as c\n"
    code += "c.SECONDS_BETWEEN_PARTS = 0.05; sim.cli.main()"
    job = subprocess.Popen([sys.executable, "-c", code, *words, "--workers", "1"])
    wait_for(lambda: len(list(out.glob("unfinished/stage*"))) > 1)
    job.kill()
    job.wait()
    assert not (out / "results.nc").exists()

    refused = oncho(*words, "--seed", 2)
    assert refused.exit_code == 2
    assert "different inputs" in refused.stderr
    redone, run = [], PlanFamily.__call__
    monkeypatch.setattr(PlanFamily, "__call__", lambda job, i: redone.append(i) or run(job, i))
    assert oncho(*words).exit_code == 0
    assert 0 < min(redone) < 600
    assert sim.Result.load(out / "results.nc").data.identical(expected.data)
    assert not (out / "unfinished").exists()
