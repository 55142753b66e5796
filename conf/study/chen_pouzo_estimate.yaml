# Study 1: bias and spread of the quantile IV estimate of a slope (Table 6.1, Figure 6.1)
defaults:
  - design: chen_pouzo_engel
  - method@methods.npqiv: npqiv
methods:
  npqiv:
    functional: derivative
    at: 5.374432
    dim: 6
    instrument_dim: 15
    penalty: 1e-4
    penalty_derivatives: [2]
sweep:
  design.n: [250, 500]
truth: 0.820243
measures:
  bias:
  empirical_se:
plots:
  figure6.1:
    kind: qq
    title: "Figure 6.1: the estimated slope, n = 250"
    of: standardised
    where: {n: 250}
replications: 1000
seed: 1
