# Specification test of OLS or 2SLS (Su and Zheng)
_target_: mcsim.methods.linear.study.su_zheng
draws: 999
