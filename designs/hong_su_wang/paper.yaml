# Hong, Su and Wang (2019): MDD tests in partially identified panels with interactive fixed effects
citation: >-
  Hong, S., L. Su and Y. Wang (2019). Inference in partially identified panel data models with
  interactive fixed effects. Working paper, Singapore Management University.
tables:
  table1:
    title: Size under Design 1
    study: hong_su_wang_design1
    replications: 500
    factors: {design: null, N: n, B: bound, gamma: slope, alpha: level}
    rows: [alpha, mu]
    columns: [N, B, multiplier]
    notes:
      - At B = 15 the paper tends to reject more often. No reading of the norm or of the bootstrap
        is known to close that gap.
      - With mu = 0 and B = 5 we reject more often than the paper at N = 500, for no known reason.
      - &norm The true curve has norm 65.5 under the paper's d = 3, outside both bounds, so these
        rates are not under an exact null.
  table2:
    title: Power at the 5% level under Design 1
    study: hong_su_wang_design1
    replications: 500
    factors: {design: null, N: n, B: bound, gamma: slope, alpha: level}
    rows: [gamma, mu]
    columns: [N, B, multiplier]
    notes:
      - At B = 15 the paper tends to reject more often. No reading of the norm or of the bootstrap
        is known to close that gap.
      - At B = 5 the paper has more power against the farthest alternatives, gamma = 3.1 and -3.1,
        by up to 0.10. The cause is not known.
  table3:
    title: Size under Design 2
    study: hong_su_wang_design2
    replications: 500
    factors: {design: null, N: n, B: bound, gamma: slope, alpha: level}
    rows: [alpha, mu]
    columns: [N, B, multiplier]
    not_scored:
      - {N: 500, B: 15, multiplier: normal, mu: N^(1/2), alpha: 0.10}
    notes:
      - At B = 15 the paper tends to reject more often. No reading of the norm or of the bootstrap
        is known to close that gap.
      - *norm
      - The printed 0.008 at the 10% level is a misprint, since the same cell's 5% rate is 0.048.
  table4:
    title: Power at the 5% level under Design 2
    study: hong_su_wang_design2
    replications: 500
    factors: {design: null, N: n, B: bound, gamma: slope, alpha: level}
    rows: [gamma, mu]
    columns: [N, B, multiplier]
    notes:
      - At B = 15 the paper tends to reject more often. No reading of the norm or of the bootstrap
        is known to close that gap.
  table5:
    title: Size (gamma = 0) and power at the 5% level under Design 3
    study: hong_su_wang_design3
    replications: 500
    factors: {design: null, N: n, alpha: level}
    readings:
      default: {criterion: printed}
      demeaned: {criterion: demeaned}
    rows: [gamma, mu]
    columns: [reading, N]
    notes:
      - The criterion as printed (eq. 3.9) has much less power than the paper reports, and at
        N = 1000 a smaller size. Its term in the moments' mean is fitted away in the sample but not
        in the draws.
      - The reading demeaned (eq. 3.2) has no such term. It comes close, but rejects more often than
        the paper under the null and at gamma = 0.2, most of all at N = 250. Nothing shows that the
        authors used it.
applications:
  table6:
    title: P-values of the log-linearity of an Engel curve
    only_when_named: true
    function: {_target_: mcsim.designs.hong_su_wang.engel_tables.linearity}
    data: &panel
      synthetic: mcsim.designs.hong_su_wang.application.synthetic_panel
      columns: [y, x, z]
      labels: [groups]
      panel: true
    rows: [category, mu]
    columns: [R, sample]
  table7:
    title: Confidence sets for an Engel curve at mean expenditure
    only_when_named: true
    function: {_target_: mcsim.designs.hong_su_wang.engel_tables.confidence_sets}
    data: *panel
    rows: [method, data, R, form]
    columns: [sample, bound]
    notes:
      - An empty set has no ends, neither ours nor the paper's. Its 0423 is a misprint of 0.423.
      - &santos The rows santos hold a Bierens-type test, which is not Santos's own.
  table8:
    title: P-values of specifications of an Engel curve
    only_when_named: true
    function: {_target_: mcsim.designs.hong_su_wang.engel_tables.specifications}
    data: *panel
    rows: [method, data, R, form]
    columns: [sample]
    notes: [*santos]
