programmes:
  - cameroon-bafia
  - colombia
  - ecuador
  - gami
  - ghana
  - guatemala-atitlan
  - guatemala-pacaya
  - kaduna
  - liberia
  - senegal
  - uganda
villages: 108
kaduna_villages: 27
cut_offs: [1983, 1990, 2000]
draws: 1000
compared_draws: 40
refined: true
decisions: [cameroon-bafia, ecuador, colombia]
decision_draws: 0
decision_years: 30
seeds: 5
prior_villages: 300
simulated_villages: 60
simulated_draws: 1000
seed: 1
