# The number of replicates in the paper.
sweep_replicates: 150
