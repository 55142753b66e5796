# Design 3: size and power of the MDD test of linearity (Table 5)
defaults:
  - design: hong_su_wang_3
  - method@methods.mdd: mdd
methods:
  mdd:
    factors: 1
    form: linear
    support: [-1, 1]
    curtail: 0.05
sweep:
  design.n: [250, 500, 1000]
  design.gamma: [0, 0.2, 0.5, 1]
  methods.mdd.mu: [N^(1/4), N^(1/3), N^(1/2)]
  methods.mdd.criterion: [printed, demeaned]
levels: [0.01, 0.05]
replications: 500
seed: 1
