# EPIONCHO-IBM with the draws of `oncho hindcast`, and more simulated villages.
compared_draws: 300
simulated_villages: 256
