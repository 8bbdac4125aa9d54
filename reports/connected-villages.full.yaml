# The numbers of replicates in the paper.
replicates: 100
curve_replicates: 40
shares_away: [0.01, 0.025, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3]
