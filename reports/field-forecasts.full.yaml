# More draws for the ingredients, and EPIONCHO-IBM with the defaults of `oncho hindcast`.
ingredient_draws: 3000
compared_draws: 300
refined: true
