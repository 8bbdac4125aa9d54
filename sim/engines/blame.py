"""An error in a user's code, as a message that says where and when."""

import traceback
from pathlib import Path

from sim.engines.interface import WRITABLE
from sim.errors import InputError
from sim.scenario.digest import INSTALLED

_NOT_THE_USER_S = (*INSTALLED, str(Path(__file__).parents[1]))


def blamed(error: Exception, what: str, replicate: int, year: float) -> InputError:
    """An error that blames a user's code, which `what` names. Raise it from the original error."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [
        x for x in frames if not x.filename.startswith(_NOT_THE_USER_S) and ".pyx" not in x.filename
    ][-1:]
    where = "".join(
        f" At line {x.lineno} of {x.name}" + (f": {x.line}" if x.line else ".") for x in own
    )
    problem = f"{type(error).__name__}: {str(error).rstrip('.')}."
    if "read-only" in problem:
        problem += (
            f" Only a process may write, and only to {', '.join(WRITABLE)} and its own columns."
        )
    return InputError(
        f"{what} failed in replicate {replicate}, in the year {year:g}. {problem}{where}"
    )
