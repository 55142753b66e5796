# Study 2: size of the bootstrap SQLR test under column I of Table 6.2
defaults:
  - design: chen_pouzo_sine
  - method@methods.sqlr: npqiv_sqlr
design:
  errors: uniform
methods:
  sqlr:
    dim: 5
    instruments: polynomial
    instrument_dim: 7
    penalty: 2e-4
    penalty_interval: [-1, 1]
    draws: 450
    weights: multinomial
measures:
  rejection_frequency:
replications: 150
seed: 1
