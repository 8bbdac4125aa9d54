villages: 108
kaduna_villages: 27
cut_offs: [1983, 1990, 2000]
draws: 1000
ingredient_draws: 300
compared_draws: 200
refined: false
simulated_villages: 300
seed: 1
