# Synthetic Engel curves: size and power of the tests of linearity, by model of the fixed effects
defaults:
  - design: hong_su_wang_engel
  - method@methods.mdd: mdd
  - method@methods.bierens: bierens
methods:
  mdd: {form: linear, support: [7, 14], curtail: 0.1}
  bierens: {form: linear, support: [7, 14]}
sweep:
  design.delta: [0, 0.05, 0.1, 0.15]
cases:
  model:
    two_factors: {methods.mdd.factors: 2}
    one_factor: {methods.mdd.factors: 1}
    pooled: {methods.mdd.pooled: true}
replications: 100
seed: 1
