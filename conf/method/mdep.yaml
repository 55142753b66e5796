# Minimum dependence estimator, with a t-test of one slope (Tsyawo and Soale)
_target_: mcsim.methods.mdep.study.mdep
coefficient: 0
null_value: 0.0
link: identity
centring: v
variance: sandwich
