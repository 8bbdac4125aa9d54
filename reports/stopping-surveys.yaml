onchosim_prevalences: [0.45, 0.65, 0.8, 0.88]
epioncho_prevalences: [0.3, 0.45, 0.55]
onchosim_zone: [0.65, 0.85]
epioncho_zone: [0.3, 0.55]
zone_villages: [55, 5]
replicates: [150, 40]
zone_replicates: [24, 12]
coverage: 0.65
first_after: 12
survey_every: 3
max_years: 40
resolution: 0.3
seed: 1
