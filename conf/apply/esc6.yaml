# Escanciano's integrated conditional moment estimator
_target_: mcsim.methods.linear.apply.esc6
options_from: [mcsim.methods.linear.esc6]
columns:
  y: {help: the outcome}
  x: {help: the regressors; those not in --z are endogenous, several: true, dummies: true}
  z: {help: the instruments, several: true, dummies: true}
  controls:
    help: exogenous regressors; they join both --x and --z
    several: true
    dummies: true
    optional: true
  cluster_by: {help: errors may be correlated within its values, groups: true, optional: true}
