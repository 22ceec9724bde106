citation: >
  M. Preischl, S. Thonhauser and R. F. Tichy, Integral equations, quasi-Monte Carlo methods and risk
  modelling, arXiv:1707.03655. Tables 1 to 4.
model:
  u: 1.2
  premium: 2
  arrivals: 1
  claims: {law: expon, scale: 1.25}
  level: 3
  width: 0.001
  discount: 0.05
