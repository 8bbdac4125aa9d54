replicates: 100
population: 2000
trials: 1000
seed: 1
