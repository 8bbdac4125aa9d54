"""Where and how independent pieces of work are run. No result depends on any of it."""

from sim.execution.options import Execution
from sim.execution.threads import stop_if_interrupted

__all__ = ["Execution", "stop_if_interrupted"]
