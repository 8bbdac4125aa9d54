"""Replicates on threads or a cluster, with checkpoints. No result depends on where it ran."""
