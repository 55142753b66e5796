# MDep against MMD, ESC6, 2SLS and LIML in Examples 2.1 to 2.4 (Table 2.1)
defaults:
  - design: tsyawo_soale_illustration
  - method@methods.mdep: mdep
  - method@methods.mmd: mmd
  - method@methods.esc6: esc6
  - method@methods.tsls: tsls
  - method@methods.liml: liml
methods:
  mdep: {null_value: 0.5}
  mmd: {null_value: 0.5}
  esc6: {null_value: 0.5}
  tsls: {null_value: 0.5}
  liml: {null_value: 0.5}
sweep:
  design.example: [2.1, 2.2, 2.3, 2.4]
  # The table needs the paper's halved standard errors; one fit serves both kinds.
  methods.mdep.variance: [sandwich, published]
exclude:
  # These examples have no excluded instrument.
  - {method: [tsls, liml], design.example: [2.2, 2.3, 2.4]}
truth: 0.5
measures:
  median_t: {measure: median, estimate: statistic}
  median_absolute_error:
  rmse:
  rejection_frequency: {level: 0.05}
tables:
  first_slope:
    title: The first slope, whose true value is 0.5
    rows: [example, method, variance]
    columns: [measure, level]
replications: 1000
seed: 1
