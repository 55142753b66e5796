# Bierens-type test of a restriction on a curve, on pooled data with one instrument
_target_: mcsim.methods.mdd.study.bierens
bound: 15
mu: N^(1/3)
multiplier: two_point
draws: 200
