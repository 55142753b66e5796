# Nonparametric IV: the optimally weighted sieve quasi likelihood ratio test
_target_: mcsim.methods.psmd.study.sqlr_test
weighting: optimal
