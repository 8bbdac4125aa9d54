replicates: 30
curve_replicates: 10
figure_4_replicates: 1000
shares_away: [0.01, 0.025, 0.05, 0.1, 0.2, 0.3]
max_years: 30
seed: 1
