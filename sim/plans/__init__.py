"""Questions about plans: which is better, and how long each must last."""
