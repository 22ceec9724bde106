# What the quick profile changes in ../07_dividend_strategies.yml.
levels: [7.5, 10]
rises: [3.5]
paths: 2000
