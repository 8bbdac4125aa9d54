prevalences: [0.5, 0.6, 0.7, 0.8]
coverages: [0.4, 0.5, 0.6, 0.7]
resolution: 0.5
probability: 0.9
village_replicates: 100
max_years: 70
biting_rate: 18078
coverage: 0.65
populations: [100, 400, 2000, 10000]
replicates: [200, 100, 40, 16]
imported_larvae: 10.0
imports_population: 4000
imports_replicates: 10
seed: 1
