title: Which dividend strategy pays most for the same risk, as the horizon grows?
notebook: 07_dividend_strategies
tables: [at_target]
set: {levels: [7.5, 10, 12.5, 15]}  # the longest horizons need a higher barrier
grid:
  horizon: [25, 50, 100, 200, 400]
plot: {y: by_horizon, lines: family, label: expected discounted dividends}
