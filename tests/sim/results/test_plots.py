"""What a result's plots show."""

import numpy as np
import pytest

import sim
from sim.theory.theory import theory_of

TWO = [{"name": name, "annual_biting_rate": 2e4, "population": 60} for name in "AB"]


def marks(ax, kind):
    """For each row, the years at which its marks begin and end."""
    rows = (x for x in ax.collections if x.get_gid() == kind)
    return [[tuple(segment[:, 0]) for segment in row.get_segments()] for row in rows]


def test_time_plots_mark_each_villages_rounds_and_control(small):
    fields = {
        "treatment": {"start": "2001-07", "rounds": 2},
        "vector_control": [{"start": 2003, "end": 2005, "villages": "B"}, {"start": 2008}],
    }
    result = sim.run(small(villages=TWO, **fields), 2)
    ax = result.plot()
    assert marks(ax, "Round") == [[(2001.5, 2001.5), (2002.5, 2002.5)]] * 2
    assert marks(ax, "Vector control") == [[(2008, 2010)], [(2003, 2005), (2008, 2010)]]
    entries = [text.get_text() for text in ax.get_legend().get_texts()]
    assert entries == ["A", "B", "Round", "Vector control"]
    assert not marks(result.plot(marks=False), "Round")
    assert len(marks(sim.run(small(villages=TWO, treatment=[{}]), 1).plot(), "Round")) == 1


def test_plots_by_age_show_the_people_surveyed(small):
    surveys = {"by_age": True, "people": True, "age_groups": [0, 20, 40]}
    runs = sim.compare(small(surveys=surveys), {"none": None, "yearly": sim.Treatment()}, 1)
    people = runs["yearly"].people.query("year == 2005 and 20 <= age < 40")
    _, men = runs["yearly"].plot_by_age(year=2005).lines
    assert men.get_label() == "Riverside, male, 2005"
    assert men.get_xydata()[1] == pytest.approx(
        [30, np.mean(people["mf_count"][people["male"]] > 0)]
    )
    _, yearly = runs.plot_by_age("mf_per_snip", year=2005).lines
    assert yearly.get_ydata()[1] == pytest.approx(people["mf_count"].mean() / 2)
    with pytest.raises(sim.InputError, match="year must be that of a survey"):
        runs.plot_by_age(year=1990)


def test_each_line_gets_its_own_theory(small):
    scenario = small(end=2002, burn_in=None, surveys={"by_age": True})
    runs = sim.compare(scenario, {"none": None, "yearly": sim.Treatment()}, 1)
    ax, expected = runs.plot("cmfl", theory=True), theory_of(runs["yearly"].scenario)
    untreated, treated = (line.get_ydata() for line in ax.lines if line.get_gid() == "Theory")
    assert treated == pytest.approx(expected.data["cmfl"].to_numpy()[0])
    assert treated[-1] < untreated[-1] / 2
    entries = [text.get_text() for text in ax.get_legend().get_texts()]
    assert entries == ["none", "yearly", "Theory", "Theory's band", "Round"]
    men = runs["yearly"].plot_by_age(theory=True).lines[-1].get_ydata()
    assert men == pytest.approx(expected.by_age["mf_prevalence"].to_numpy()[0, -1, 1])
    with pytest.raises(sim.InputError, match="has no eliminated"):
        runs.plot("eliminated", theory=True)
    with pytest.raises(sim.InputError, match="only_if"):
        sim.run(small(treatment={"only_if": "ov16"}), 1).plot(theory=True)
