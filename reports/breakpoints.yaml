grid: 51
exact_grid: 11
replicates: 100
population: 1000
seed: 1
