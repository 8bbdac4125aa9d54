prevalence: 0.6
coverage: 0.65
worms_killed: 0.9
reduction: 0.7
control_years: 10
imported_larvae: [0, 0.02, 2, 20]
threshold: 0.01
probability: 0.9
follow_up: 20
elimination_follow_up: 50
max_years: 40
replicates: 100
epioncho_replicates: 72
seed: 1
