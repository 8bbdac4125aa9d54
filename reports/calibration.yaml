effective_size: 200
gabon_effective_size: 60
gabon_population: 1000
max_runs: 3000
truths: 100
library_runs: 6000
replicates: [500, 150]
max_years: 60
seed: 1
