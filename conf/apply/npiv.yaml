# Nonparametric IV with sieve Wald or SQLR inference (Chen and Pouzo)
_target_: mcsim.methods.psmd.apply.npiv
options_from:
  - mcsim.methods.psmd.npiv
  - mcsim.methods.psmd.SieveFit.wald_interval
  - mcsim.methods.psmd.SieveFit.wald_test
columns:
  y: {help: the outcome}
  x: {help: the endogenous regressor}
  z: {help: the instruments, several: true}
plot: the curve, or its derivative if that is the functional, with a pointwise band
