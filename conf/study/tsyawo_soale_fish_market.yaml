# Bias, spread, size and coverage of MDep, IV and OLS for the elasticity of demand for fish
defaults:
  - design: tsyawo_soale_fish_market
  - method@methods.mdep: mdep
  - method@methods.iv: tsls
  - method@methods.ols: ols
methods:
  mdep:
    null_value: ${design.elasticity}
  iv:
    null_value: ${design.elasticity}
  ols:
    null_value: ${design.elasticity}
truth: design.elasticity
# Just-identified IV has no moments, so bias and spread are medians.
measures:
  median_bias:
  median_absolute_error:
  median_se: {measure: median, estimate: se}
  size: {measure: rejection_frequency, level: 0.05}
  coverage:
tables:
  elasticity:
    title: The price elasticity of demand, with 5% tests and 95% intervals
    rows: [method]
    columns: [measure, level]
replications: 1000
seed: 1
