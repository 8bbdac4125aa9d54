replicates: 200
curve_replicates: 40
moment_replicates: 60
seed: 1
