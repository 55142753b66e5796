# Ordinary least squares, with robust standard errors
_target_: mcsim.methods.linear.apply.ols
options_from: [mcsim.methods.linear.ols]
columns:
  y: {help: the outcome}
  x: {help: the regressors; a constant is added, several: true}
  controls: {help: further regressors, several: true, optional: true}
hidden: [cluster_by]
