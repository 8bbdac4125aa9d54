# The most replicates that the paper uses for Figure 2.
replicates: 100
