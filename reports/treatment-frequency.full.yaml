# Enough to read the 99% point without a regression. It takes hours.
replicates: 1000
dose_replicates: 200
past_rounds: [0, 6, 12]
