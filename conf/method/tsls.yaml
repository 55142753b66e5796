# Two-stage least squares, with a t-test of one coefficient
_target_: mcsim.methods.linear.study.tsls
coefficient: 0
null_value: 0.0
variance: hc3
