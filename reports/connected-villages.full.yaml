# The numbers of replicates in the paper.
replicates: 100
curve_replicates: 40
