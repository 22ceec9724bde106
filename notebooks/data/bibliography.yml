# What the notebooks cite, by key. A paper's key is the name of its notebook.
01_log_barrier:
  authors: A. V. Roşca
  work: Theoretical aspects and simulation of a generalized surplus process with a logarithmic barrier. Accepted 2008.
02_nonlinear_barrier:
  authors: H. Albrecher, R. Kainhofer and R. F. Tichy
  work: Simulation methods in ruin models with non-linear dividend barriers. Our copy is the extended abstract.
03_gerber_shiu_qmc:
  authors: M. Preischl, S. Thonhauser and R. F. Tichy
  work: Integral equations, quasi-Monte Carlo methods and risk modelling. arXiv:1707.03655.
04_dividend_moments:
  authors: Authors unknown to us
  work: >
    A paper on the Sparre Andersen model with a constant dividend barrier. Scientific Research Publishing, 2011.
    Our copy has no title page, and stops inside Table 6.
05_markov_jump_diffusion:
  authors: P. Diko and M. Usábel
  work: >
    A numerical method for the expected penalty–reward function in a Markov-modulated jump–diffusion process.
    Insurance: Mathematics and Economics 49(1), 2011.
