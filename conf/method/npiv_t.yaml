# Nonparametric IV: a functional's estimate, standard error and sieve t test
_target_: mcsim.methods.psmd.study.t_test
