# Design 2: size and power of the MDD test of a slope (Tables 3 and 4)
defaults:
  - design: hong_su_wang_2
  - method@methods.mdd: mdd
methods:
  mdd:
    factors: 1
    support: [-1, 1]
    knots: [0]
    anchor: [0, 0]
    at: 0
    curtail: 0.1
sweep:
  design.n: [250, 500]
  methods.mdd.slope: [0, 1.3, -1.3, 1.9, -1.9, 3.1, -3.1]
  methods.mdd.bound: [5, 15]
  methods.mdd.mu: [0, N^(1/4), N^(1/3), N^(1/2)]
  methods.mdd.multiplier: [two_point, normal]
replications: 500
seed: 1
