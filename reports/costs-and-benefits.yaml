prevalences: [0.6, 0.7, 0.8]
coverage: 0.65
years: 20
horizon: 50
yearly_cost: 0.45
moxidectin_price: 0.5
willingness_to_pay: 30.0
discount: 0.03
replicates: [60, 300]
seed: 1
