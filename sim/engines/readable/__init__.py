"""Models that are written in plain numpy, as subclasses of `Model`, and their engine."""
