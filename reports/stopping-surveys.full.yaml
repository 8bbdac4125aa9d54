# Zones with 3,000 children in both models. It takes hours, most of them for EPIONCHO-IBM's.
zone_villages: [55, 75]
replicates: [2000, 1000]
zone_replicates: [400, 200]
resolution: 1.0
