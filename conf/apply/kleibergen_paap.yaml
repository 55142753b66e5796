# Kleibergen and Paap's F: the strength of a linear model's instruments
_target_: mcsim.methods.linear.apply.kleibergen_paap
columns:
  y: {help: the outcome; it only decides which rows are complete, optional: true}
  x: {help: the regressors; those not in --z are endogenous, several: true, dummies: true}
  z: {help: the instruments, several: true, dummies: true}
  controls:
    help: exogenous regressors; they join both --x and --z
    several: true
    dummies: true
    optional: true
  cluster_by: {help: errors may be correlated within its values, groups: true, optional: true}
