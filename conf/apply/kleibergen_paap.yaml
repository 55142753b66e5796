# Kleibergen and Paap's F: the strength of a linear model's instruments
_target_: mcsim.methods.linear.apply.kleibergen_paap
columns:
  y: {help: the outcome; it only decides which rows are complete, optional: true}
  x: {help: the regressors; those not in --z are endogenous, several: true}
  z: {help: the instruments, several: true}
  controls: {help: exogenous regressors; they join both --x and --z, several: true, optional: true}
