# MDD test of a restriction on a curve, in a panel with interactive fixed effects
_target_: mcsim.methods.mdd.study.mdd
bound: 15
mu: N^(1/3)
multiplier: two_point
draws: 200
