citation: >
  P. Diko and M. Usábel, A numerical method for the expected penalty–reward function in a Markov-modulated
  jump–diffusion process, Insurance: Mathematics and Economics 49(1), 2011. Tables 1 and 2.
model:
  table1_premium: 11
  table1_volatility: 0.2
  table1_arrivals: 4
  table1_claims: {law: gamma, a: 5, scale: 0.5}
  table1_interest: 0.03
  premium: 1
  volatility: 0.5
  arrivals: 0.3333333333333333
  claims: {law: lognorm, s: 1, scale: 1.6487212707001282}
  asset_variance: 0.81
  kill_rate: 0.05
  rates: [0.01, 0.02, 0.07, 0.08, 0.09]
  generator: [[-2, 2, 0, 0, 0], [1.9, -2, 0.1, 0, 0], [0, 0.1, -3, 2.9, 0], [0, 0, 1, -3, 2], [0, 0, 0, 3, -3]]
