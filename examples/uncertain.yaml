# oncho calibrate examples/uncertain.yaml --data examples/counts.csv --out out/calibration
end: 2015
villages:
  - name: Riverside
    annual_biting_rate: 18000
treatment:
  - {rounds: 15, coverage: 0.65}
uncertain:
  annual_biting_rate: {distribution: log-uniform, low: 9000, high: 40000}
  coverage: {distribution: uniform, low: 0.4, high: 0.75}
  worm_lifespan: {distribution: normal, mean: 10, sd: 1, low: 6}
