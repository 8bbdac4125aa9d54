replicates: 16
population: 500
burn_in: 80
biting_rates: [600, 1000, 2500, 7000, 20000, 60000, 176500]
fitting_samples: 100
long_run_years: 400
seed: 1
