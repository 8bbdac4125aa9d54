countries: [MWI, TGO, UGA]
draws: 100
until: 2030
first_runs: 1000
max_runs: 8000
checked_districts: 10
seed: 1
