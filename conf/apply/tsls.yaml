# Two-stage least squares, with the first-stage F
_target_: mcsim.methods.linear.apply.tsls
options_from: [mcsim.methods.linear.tsls]
columns:
  y: {help: the outcome}
  x: {help: the regressors; those not in --z are endogenous, several: true}
  z: {help: the instruments, several: true}
  controls: {help: exogenous regressors; they join both --x and --z, several: true, optional: true}
hidden: [cluster_by]
