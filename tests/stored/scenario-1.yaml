format: 1
model: onchosim
start: 2000
end: 2002
burn_in: 20
equilibrium_start: false
villages:
  - {name: Riverside, annual_biting_rate: 1.8e4, exposure_shape: 3.5, population: 20}
  - {name: No, annual_biting_rate: 9000, population: 20, founders: [[20, 5, 5], [50, 5, 5]]}
treatment:
  - {start: 2000, rounds: 2, per_year: 1, coverage: 0.6, participation: random, villages: [Riverside]}
  - dates: [2000-07, 2001.5]
    coverage: [0.5, 0.6]
    coverage_of: eligible
    participation: correlated
    correlation: 0.3
    min_age: 5
    never_treated: 0.02
    drug: ivermectin-set-2
    villages: [No]
vector_control:
  - {start: 2000, end: 2001, reduction: 0.5, villages: [No]}
surveys: {per_year: 1, dates: [2000-04], by_age: true, age_groups: [0, 20, 120], people: true}
parameters: {uptake_c: 1.0}
human_movement: [[1, 0], [0.15, 0.85]]
fly_movement: [[0.95, 0.05], [0.05, 0.95]]
movement_concentration: 10
mixing: {high_risk_share: 0.25, segregation: 0.8, mirrored: false}
