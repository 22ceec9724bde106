citation: >
  A paper on the Sparre Andersen model with a constant dividend barrier (Scientific Research Publishing,
  2011). Tables 1 to 6. Our copy has no title page, and stops inside Table 6.
model:
  premium: 1.1
  claims: {law: gamma, a: 2, scale: 0.5}
  arrivals: {law: gamma, a: 2, scale: 0.5}
  discount: 0.03
