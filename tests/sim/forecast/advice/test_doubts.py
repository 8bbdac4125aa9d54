"""The warnings that come from the records alone."""

import pytest

from sim.forecast.advice import doubts
from tests.sim.forecast.advice.written import STOPPED, records, situation, snips


def test_a_stop_that_is_on_record_is_no_doubt_about_the_record():
    (village,) = records((), "2000-2010,70%").villages
    assert [x.code for x in doubts.about_the_record(village, False, 2020)] == ["record_ends"]
    assert not list(doubts.about_the_record(village, True, 2020))


@pytest.mark.parametrize("treatments", [STOPPED, "2000-2014,65%"])
def test_a_rise_after_the_last_round_is_serious(treatments):
    found = doubts.about_the_evidence(
        situation([snips(2014, 0), snips(2020, 14)], treatments), 2021
    )
    assert [(x.severity, x.code) for x in found] == [("serious", "infection_returned")]
