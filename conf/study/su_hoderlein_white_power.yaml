# DGPs 4-8: power of the monotonicity test (Table 2)
defaults:
  - design: su_hoderlein_white
  - method@methods.monotonicity: monotonicity
sweep:
  design.dgp: [4, 5, 6, 7, 8]
  design.n: [20, 40, 60]
  design.periods: [20, 40, 60]
  methods.monotonicity.n_bins: [2, 4, 6, 8, 10]
  methods.monotonicity.reading: [printed, tables]
exclude:
  - {design.n: 60, design.periods: 60}
replications: 250
seed: 1
