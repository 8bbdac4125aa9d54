# Fifteen yearly rounds of ivermectin in one village, and the rebound after them.
model: onchosim
start: 2000
end: 2030
villages:
  - name: Riverside
    annual_biting_rate: 18078
    exposure_shape: 3.5
    population: 400
treatment:
  - {start: 2000, rounds: 15, per_year: 1, coverage: 0.65}
