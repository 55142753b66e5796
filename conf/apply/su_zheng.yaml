# Su and Zheng's specification test of least squares or 2SLS
_target_: mcsim.methods.linear.apply.su_zheng
options_from: [mcsim.methods.linear.su_zheng_test]
columns:
  y: {help: the outcome}
  x: {help: the regressors; those not in --z are endogenous, several: true, dummies: true}
  z: {help: the instruments; without them the fit is least squares, several: true, dummies: true, optional: true}
  controls: {help: exogenous regressors; they join both --x and --z, several: true, dummies: true, optional: true}
