# Projection kernel estimator, with a t-test of one coefficient (Escanciano)
_target_: mcsim.methods.linear.study.esc6
coefficient: 0
null_value: 0.0
centre_x: false
variance: hc0
