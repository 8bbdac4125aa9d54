# oncho run examples/hookworm.yaml --code examples/hookworm.py --out out/hookworm
model: Hookworm
end: 2015
villages:
  - name: Hillfoot
    r0: 3
treatment:
  - {rounds: 10, coverage: 0.75, coverage_of: eligible, min_age: 5, max_age: 15}
