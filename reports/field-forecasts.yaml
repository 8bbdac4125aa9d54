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
draws: 1000
compared_draws: 40
decisions: [cameroon-bafia, ecuador, colombia]
decision_draws: 0
decision_years: 30
simulated_villages: 48
simulated_draws: 1000
seed: 1
