replicates: 200
curve_replicates: 40
moment_replicates: 60
large_replicates: 6
seed: 1
