# Minimum mean dependence estimator, with a t-test of one coefficient (Tsyawo)
_target_: mcsim.methods.linear.study.mmd
coefficient: 0
null_value: 0.0
centre_x: false
variance: hc0
