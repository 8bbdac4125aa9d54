"""EPIONCHO-IBM without the long steps of its early burn-in, to compare with."""

import contextlib
from unittest import mock

from sim.engines.epioncho import constants


@contextlib.contextmanager
def daily_steps():
    uncached = constants._biology.__wrapped__
    with mock.patch.multiple(constants, _early_step=lambda _: 2, _biology=uncached):
        yield
