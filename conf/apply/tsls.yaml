# Two-stage least squares, with the first-stage F and the J test
_target_: mcsim.methods.linear.apply.tsls
options_from: [mcsim.methods.linear.tsls]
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
