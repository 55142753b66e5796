# A Bierens-type test on a curve in pooled data, or its confidence set
_target_: mcsim.methods.mdd.apply.bierens
options_from: [mcsim.methods.mdd.bierens_test, mcsim.methods.mdd.bierens_confidence_set]
columns:
  y: {help: the outcome}
  x: {help: the regressor}
  z: {help: the instrument}
panel: {required: false, ordered: false}
plot: the p-value at each height of g, or each slope if that is tested
hidden: [profile]
