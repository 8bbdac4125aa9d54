villages: 27
first_round: 1992
coverage: 0.75
draws: 1000
replicates: 200
calibration_villages: 720
seed: 1
