notebook: 04_dividend_moments
tables: [table2]
set: {levels: [1]}
grid:
  premium: [1.1, 1.2]
