draws: 1000
compared_draws: 40
decision_years: 30
simulated_villages: 48
simulated_draws: 1000
seed: 1
