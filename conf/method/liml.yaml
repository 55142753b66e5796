# Limited-information maximum likelihood, with a t-test of one coefficient
_target_: mcsim.methods.linear.study.liml
coefficient: 0
null_value: 0.0
variance: hc3
