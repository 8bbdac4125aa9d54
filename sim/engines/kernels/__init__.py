"""Compiled pieces that the engines share."""
