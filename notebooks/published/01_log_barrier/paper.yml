citation: >
  A. V. Roşca, Theoretical aspects and simulation of a generalized surplus process with a logarithmic
  barrier (accepted 2008). Tables 1 to 3. The last row of Table 3 is printed as (1.3, 3) and read as (1.5, 3).
model:
  premium: 1.5
  claims: {law: expon, scale: 1}
  arrivals: 1
  interest: 0.1
  discount: 0.1
  a: 1
  horizon: 100
