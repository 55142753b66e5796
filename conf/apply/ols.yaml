# Ordinary least squares, with robust standard errors
_target_: mcsim.methods.linear.apply.ols
options_from: [mcsim.methods.linear.ols]
columns:
  y: {help: the outcome}
  x: {help: the regressors; a constant is added, several: true, dummies: true}
  controls: {help: further regressors, several: true, dummies: true, optional: true}
  cluster_by: {help: errors may be correlated within its values, groups: true, optional: true}
