# Xu and He's specification test of an MDep model
_target_: mcsim.methods.mdep.apply.xu_he
options_from: [mcsim.methods.mdep.xu_he_test]
columns:
  y: {help: the outcome}
  x: {help: the regressors; those not in --z are endogenous, several: true}
  z: {help: the instruments, several: true}
  controls: {help: exogenous regressors; they join both --x and --z, several: true, optional: true}
