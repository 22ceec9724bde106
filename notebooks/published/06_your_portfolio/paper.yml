# This notebook has no printed tables. Its findings hold at these values.
parameters:
  claims_file: {value: ""}
  column: {value: ""}
  date_column: {value: ""}
  sheet: {value: ""}
  decimal: {value: ""}
  day_first: {value: ""}
  separator: {value: ""}
  encoding: {value: ""}
  skip_rows: {value: ""}
  drop: {value: ""}
  arrival_rate: {value: 0.0, at_least: 0}
  rate_variation: {value: 0.0, at_least: 0}
  inflation: {value: 0.0, above: -1, below: 1}
  limit: {value: 0.0, at_least: 0}
  tail_threshold: {value: 0.0, at_least: 0}
  loading: {value: 0.2, above: -1, below: inf}
  horizon: {value: 10.0, above: 0, below: inf}
  target_probability: {value: 0.005, above: 0, below: 1}
  retention: {value: 0.0, at_least: 0}
  treaty_limit: {value: 0.0, at_least: 0}
  reinsurer_loading: {value: 0.5, at_least: 0}
  interest: {value: 0.0, at_least: 0}
  discount: {value: 0.05, above: 0}
  bootstraps: {value: 60, at_least: 1}
  paths: {value: 200000, at_least: 2}
  seed: {value: 6, at_least: 0}
