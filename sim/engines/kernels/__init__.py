"""Compiled pieces that the engines share. docs/kernels.md explains those that extend numba."""
