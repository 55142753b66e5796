# Study 2: size and power of the quantile IV SQLR test of h(0) (Table 6.2)
defaults:
  - design: chen_pouzo_sine
  - method@methods.sqlr: npqiv_sqlr
design:
  errors: uniform
methods:
  sqlr:
    instruments: polynomial
    penalty_interval: [-1, 1]
cases:
  spec:  # each dimension is the paper's k(n) or J_n, and the constant
    I: {methods.sqlr.dim: 5, methods.sqlr.instrument_dim: 7, methods.sqlr.penalty: 2e-4}
    II: {methods.sqlr.dim: 4, methods.sqlr.instrument_dim: 5, methods.sqlr.penalty: 1e-4}
    III: {methods.sqlr.dim: 7, methods.sqlr.instrument_dim: 8, methods.sqlr.penalty: 2e-4}
    IV: {methods.sqlr.dim: 7, methods.sqlr.instrument_dim: 8, methods.sqlr.penalty: 2e-3}
sweep:
  methods.sqlr.drift: [0, 2, 4]  # the null is h(0) = drift / sqrt(n)
exclude:
  - {spec: [II, III, IV], methods.sqlr.drift: [2, 4]}
measures:
  rejection_frequency:
replications: 450
seed: 1
