"""Following the equilibria of dx/dt = f(x, p) as p changes, through their saddle-nodes."""

from onchotheory.continuation.arclength import ContinuationError
from onchotheory.continuation.branches import (
    Branch,
    SaddleNode,
    continue_equilibria,
    continue_fold,
)

__all__ = ["Branch", "ContinuationError", "SaddleNode", "continue_equilibria", "continue_fold"]
