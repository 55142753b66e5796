# Tsyawo and Soale's minimum dependence estimator
_target_: mcsim.methods.mdep.apply.mdep
options_from: [mcsim.methods.mdep.mdep]
columns:
  y: {help: the outcome}
  x: {help: the regressors; those not in --z are endogenous, several: true}
  z: {help: the instruments, several: true}
  controls: {help: exogenous regressors; they join both --x and --z, several: true, optional: true}
