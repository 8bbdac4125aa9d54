grid: 25
exact_grid: 6
replicates: 40
population: 1000
seed: 1
