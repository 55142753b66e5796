# Nonparametric IV: a functional's estimate
_target_: mcsim.methods.psmd.study.estimate
