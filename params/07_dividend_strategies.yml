# The defaults. They equal the notebook's parameters cell, which explains them.
loading: 0.5
arrival_rate: 1
claims: {law: expon, scale: 1}
capital: 10
discount: 0.05
horizon: 50
target_probability: 0.1
injection_cost: 1.5
levels: [7.5, 10, 12.5]
rises: [1.5, 3.5]
paths: 10000
seed: 4
