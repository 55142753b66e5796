# Hong, Su and Wang's test on a partially identified curve, or its confidence set
_target_: mcsim.methods.mdd.apply.mdd
options_from: [mcsim.methods.mdd.mdd_test, mcsim.methods.mdd.mdd_confidence_set]
columns:
  y: {help: the outcome}
  x: {help: the regressor}
  z: {help: the instruments, several: true}
panel: {required: false, ordered: true}
plot: the p-value at each height of g, or each slope if that is tested
hidden: [profile]
