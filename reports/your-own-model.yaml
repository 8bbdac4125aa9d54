replicates: 100
trial_replicates: 100
resistance_replicates: 6
resistance_years: 25
hookworm_replicates: 30
seed: 1
