"""Records that are written out, for the tests of the rule."""

import io

import pandas as pd

from sim.forecast.advice.next_step import situations_in
from sim.forecast.model.evidence import Evidence
from sim.forecast.records import read_records

TREATED, STOPPED = "2000-2020,65%", "2000-2014,65%\nD,2015-2020,0%"
BASELINE = "A,2000,200,120,skin snip,5+"


def records(surveys=(), treatments=TREATED, flies="", baseline=BASELINE):
    """Of district D. A row that starts with a line break gives its own district."""

    def table(header, rows):
        text = "\n".join([f"district,{header}", *(x if x[0] == "\n" else f"D,{x}" for x in rows)])
        return pd.read_csv(io.StringIO(text))

    return read_records(
        table(
            "village,year,examined,positive,test,ages,pcr_negative,all_tested", [baseline, *surveys]
        ),
        table("years,coverage", [treatments]),
        flies=table("village,year,flies,positive_pools,month", flies.split()) if flies else None,
    )


def situation(*args, **keywords):
    return situations_in(Evidence.of(records(*args, **keywords)))["D"]


def snips(year, positive, village="A", ages="5+", examined=300):
    return f"{village},{year},{examined},{positive},skin snip,{ages}"


def children(year, positive=0, examined=3000, village="all", ages="5-9", test="Ov16", more=""):
    return f"{village},{year},{examined},{positive},{test},{ages},{more}"


def pools(year, positive=0, flies=6000, village="all", month=""):
    return f" {village},{year},{flies},{positive},{month}"
