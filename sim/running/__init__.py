"""Replicates on threads or a cluster, with checkpoints. No result depends on where it ran.

To follow a run, read `runner` (the arguments), `gathering` (all replicates), `replicate` (one of
them) and `result` (what comes back).
"""
