replicates: 50
draws: 300
