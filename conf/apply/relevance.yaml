# Tsyawo and Soale's test that instruments are relevant to MDep
_target_: mcsim.methods.mdep.apply.relevance
options_from: [mcsim.methods.mdep.relevance_test]
columns:
  y: {help: the outcome; it only decides which rows are complete, optional: true}
  x: {help: the regressors; the one that is not in --z is endogenous, several: true}
  z: {help: the instruments, several: true}
  controls: {help: exogenous regressors; they join both --x and --z, several: true, optional: true}
