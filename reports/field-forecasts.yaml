# Far fewer draws than `oncho hindcast` makes, which worsens every score a little.
villages: 108
kaduna_villages: 27
cut_offs: [1983, 1990, 2000]
draws: 1000
refined: false
ingredient_draws: 300
compared_draws: 200
simulated_villages: 64
advice_draws: 100
seed: 1
