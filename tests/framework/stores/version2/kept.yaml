# The study behind kept.zarr.tar.gz, a store of format version 2. Never write that archive again.
designs:
  uniform:
    _target_: kept_study.uniform
    _recursive_: true
    weights: {_target_: kept_study.grid, k: "${design.k}"}
    limit: .inf
  shifted: {_target_: kept_study.shifted}
methods:
  terms: {_target_: kept_study.terms}
sweep:
  design.k: [1, 3]
  methods.terms.side: [1, -1]
replications: 6
seed: 7
truth: sample.centre
