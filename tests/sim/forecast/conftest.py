import io

import pandas as pd
import pytest

import sim

SURVEYS = """district,village,year,examined,positive,latitude,longitude,test,ages
North,=SUM(A1),2000,200,160,9.1,-1.2
North,</script><b>,2000,200,110,9.4,-1.0
North,</script><b>,2004,150,40,9.4,-1.0
North,all,2004,900,330,,,Ov16,5-9
South,Faint,2000,400,20,8.2,-0.5
"""
ROUNDS = "district,year,coverage\n" + "".join(f"North,{year},0.65\n" for year in range(2000, 2005))


@pytest.fixture(scope="session")
def table():
    """Makes a table from the text of a CSV file."""
    return lambda text: pd.read_csv(io.StringIO(text))


@pytest.fixture(scope="session")
def forecast(table):
    quick = {"draws": 50, "replicates": 30, "plan_replicates": 8, "max_years": 24, "every": 4}
    control = table("district,first_year,last_year\nNorth,2003,2004")
    flies = table("district,year,flies,positive_pools\nNorth,2002,3000,6")
    with pytest.warns(sim.InputWarning, match="Faint"):
        return sim.project(
            table(SURVEYS),
            table(ROUNDS),
            2012,
            vector_control=control,
            flies=flies,
            population=150,
            **quick,
        )
