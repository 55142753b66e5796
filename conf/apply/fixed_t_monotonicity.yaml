# A test of monotonicity without an error term, in as few as two periods
_target_: mcsim.methods.monotonicity.fixed_t_monotonicity_test
columns:
  y: {help: the outcome}
  x: {help: the regressors, several: true}
panel: {required: true, ordered: false}
hidden: [unit, time]
