replicates: 20
biting_rates: [10150, 14098, 18078, 22212]
coverages: [0.5, 0.65, 0.8]
past_rounds: [0, 12]
max_years: 40
dose_replicates: 30
seed: 1
