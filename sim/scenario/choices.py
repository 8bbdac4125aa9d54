"""The words of a scenario that kernels know by their position here."""

PARTICIPATION = ("compliance-index", "by-age", "random", "systematic", "correlated", "probit")
TESTS = ("skin-snip", "ov16")
NO_TEST, SKIN_SNIP, OV16 = -1, 0, 1
