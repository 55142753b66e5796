# Nonparametric quantile IV: the sieve quasi likelihood ratio test
_target_: mcsim.methods.psmd.study.sqlr_test
quantile: 0.5
