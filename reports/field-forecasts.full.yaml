# The defaults of `oncho hindcast` throughout. It takes about an hour on two cores.
draws: 1000
refined: true
ingredient_draws: 3000
compared_draws: 300
simulated_villages: 300
advice_draws: 1000
