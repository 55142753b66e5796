# Size and power of the fixed-T monotonicity test (beyond the paper)
defaults:
  - design: su_hoderlein_white_fixed_t
  - method@methods.fixed_t_monotonicity: fixed_t_monotonicity
sweep:
  design.structure: [additive, scale, sign_change, two_unobservables]
  design.n: [100, 200]
  design.periods: [2, 4]
exclude:
  - {design.n: 200, design.periods: 4}
replications: 500
seed: 1
