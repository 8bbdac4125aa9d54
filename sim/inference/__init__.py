"""Fitting a scenario's uncertain keys to data.

sampler      adaptive importance sampling, which the forecast and the maps use too
data         the rows that are fitted
runs         what a run would have shown of each row
likelihood   the weight of each run
calibration  `calibrate`, step by step
posterior    its result, and `figures` its plots
"""
