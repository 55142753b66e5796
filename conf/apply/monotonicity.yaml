# Su, Hoderlein and White's panel test of monotonicity in an unobservable
_target_: mcsim.methods.monotonicity.monotonicity_test
columns:
  y: {help: the outcome}
  x: {help: the regressors, several: true}
panel: {required: true, ordered: false}
hidden: [unit, time, weight_functions]
