"""The words of a scenario that kernels know by their position here."""

PARTICIPATION = ("compliance-index", "by-age", "random", "systematic", "correlated", "probit")
DRUGS = ("ivermectin", "ivermectin-set-2", "moxidectin", "anthelmintic")
