"""A scenario in a very large village: the bridge from scenarios to `onchotheory`."""
