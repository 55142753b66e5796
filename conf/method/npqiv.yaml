# Nonparametric quantile IV: a functional's estimate
_target_: mcsim.methods.psmd.study.estimate
quantile: 0.5
