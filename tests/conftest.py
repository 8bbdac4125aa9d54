import os

# The tests run side by side, where BLAS threads would only fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
os.environ["TQDM_DISABLE"] = "1"
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture
def small():
    """Makes a scenario of one small village with a short burn-in."""
    import sim

    def make(**fields):
        village = {"name": "Riverside", "annual_biting_rate": 18_000, "population": 150}
        return sim.Scenario(**{"burn_in": 30, "end": 2010, "villages": [village], **fields})

    return make


@pytest.fixture
def oncho():
    """Runs the command in this process, and fails on anything that would be a traceback."""
    from click.testing import CliRunner

    from sim.cli import oncho

    return lambda *words: CliRunner().invoke(oncho, list(map(str, words)), catch_exceptions=False)
