design:
  _target_: nickell.dynamic_panel
  units: 1000

methods:
  within: {_target_: nickell.within}
  jackknife: {_target_: nickell.jackknife}

sweep:
  design.periods: [4, 10, 20]
  design.rho: [0.0, 0.5, 0.9]

truth: design.rho
replications: 1000

labels:
  periods: {text: T, latex: $T$}
  rho: {text: ρ, latex: $\rho$}
  method: Estimator
  within: Within
  jackknife: Jackknife

tables:
  bias:
    title: Bias of the autoregressive coefficient in a panel of 1,000 units
    measures: [bias]
    rows: [method, periods]
    columns: [rho]
    file: nickell.tex
