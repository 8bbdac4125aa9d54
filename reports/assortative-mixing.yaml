sweep_replicates: 60
replicates: 200
biting_rates: [6000, 6500, 7000, 7500, 8000, 8500, 9000, 9500, 10000, 10500, 11000, 12000, 14000, 20000]
segregations: [0.9, 0.95]
seed: 1
