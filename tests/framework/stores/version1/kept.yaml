# The study behind kept.zarr.tar.gz, a store of format version 1. Never write that archive again.
design: {_target_: kept_study.uniform, n: 4}
methods:
  test: {_target_: kept_study.extreme}
  fit: {_target_: kept_study.ends}
cases:
  spec:
    base: {}
    "wide & long": {design.n: 6, design.width: 2}
sweep:
  methods.test.side: [low, high]
  design.start: [0, 1/4]
exclude: [{spec: base, design.start: 0.25, method: fit}]
replications: 6
seed: 7
truth: design.start
tables:
  coverage: {title: Coverage, measures: [coverage], rows: [spec], columns: [start]}
