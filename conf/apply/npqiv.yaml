# Nonparametric quantile IV with SQLR inference (Chen and Pouzo)
_target_: mcsim.methods.psmd.apply.npqiv
options_from: [mcsim.methods.psmd.npqiv, mcsim.methods.psmd.SieveFit.sqlr_interval]
columns:
  y: {help: the outcome}
  x: {help: the endogenous regressor}
  z: {help: the instruments, several: true}
plot: the curve, or its derivative if that is the functional, with a pointwise band
