# This notebook has no printed tables. Its findings hold at these values.
question: For a given risk of ruin, which dividend strategy pays most?
model: [loading, arrival_rate, claims, capital, discount, horizon, target_probability, injection_cost]
parameters:
  loading: {value: 0.5, above: 0, below: inf}
  arrival_rate: {value: 1.0, above: 0}
  claims: {value: {law: expon, scale: 1.0}}
  capital: {value: 10.0, at_least: 0}
  discount: {value: 0.05, above: 0}
  horizon: {value: 50.0, above: 0, below: inf}
  target_probability: {value: 0.1, above: 0, below: 1}
  injection_cost: {value: 1.5, at_least: 1, below: inf}
  # The logarithmic barrier needs exp(level + rise), which overflows beyond 700.
  levels: {value: [7.5, 10.0, 12.5], above: 0, below: 350}
  rises: {value: [1.5, 3.5], above: 0, below: 350}
  paths: {value: 10000, at_least: 2}
  seed: {value: 4, at_least: 0}
