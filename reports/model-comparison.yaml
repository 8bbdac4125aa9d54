prevalences: [0.55, 0.7]
coverage: 0.65
years: 20
replicates: 100
epioncho_replicates: 32
max_years: 40
follow_up: 50
swap_prevalence: 0.7
resolution: 0.5
seed: 1
