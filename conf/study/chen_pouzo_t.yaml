# Studies 3 and 4: sieve variances and t tests in NPIV (Tables 6.3-6.6, Figures 6.2 and 6.3)
defaults:
  - design: chen_pouzo_sine
  - method@methods.t: npiv_t
methods:
  t:
    sieve: polynomial
    dim: 4
    instruments: polynomial
    penalty: 1e-5
    penalty_interval: [-1, 1]
cases:
  target:
    h: {methods.t.functional: value, methods.t.null_value: 0}
    exp_h: {methods.t.functional: exp_value, methods.t.null_value: 1}
  spec:
    I:
      methods.t.instrument_dim: 4
    II:
      methods.t.instrument_dim: 5
    III:
      methods.t.instrument_dim: 6
    IV:
      methods.t.instruments: spline
      methods.t.instrument_dim: 7
    V:
      methods.t.sieve: spline
      methods.t.dim: 5
      methods.t.instrument_dim: 7
      methods.t.penalty: 2e-5
    VI:
      methods.t.sieve: spline
      methods.t.dim: 6
      methods.t.instruments: spline
      methods.t.instrument_dim: 7
      methods.t.penalty: 5e-5
sweep:
  design.n: [750, 1000]
  methods.t.variance: [V1, V2]
exclude:
  - {target: exp_h, spec: [III, V]}
levels: [0.05, 0.1]
measures:
  rejection_frequency:
  variance_error: {_target_: mcsim.designs.chen_pouzo.measures.variance_error}
plots:
  figure6.2:
    kind: qq
    title: "Figure 6.2: t statistics for h(0), row V"
    of: statistic
    where: {target: h, spec: V}
    lines: variance
    panels: n
  figure6.3:
    kind: qq
    title: "Figure 6.3: t statistics for exp h(0), row IV"
    of: statistic
    where: {target: exp_h, spec: IV}
    lines: variance
    panels: n
replications: 5000
seed: 1
