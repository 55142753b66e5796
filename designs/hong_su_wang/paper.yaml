# Hong, Su and Wang (2019): MDD tests in partially identified panels with interactive fixed effects
citation: >-
  Hong, S., L. Su and Y. Wang (2019). Inference in partially identified panel data models with
  interactive fixed effects. Working paper, Singapore Management University.
subject: Testing the shape of a curve in a panel with interactive fixed effects
what_differs: >-
  The paper's test rejects a little more often than ours when it allows rougher curves, and its test
  of linearity has far more power than its stated formula gives.
tables:
  table1:
    title: Size under Design 1
    study: hong_su_wang_design1
    replications: 500
    factors: {design: null, N: n, B: bound, gamma: slope, alpha: level}
    rows: [alpha, mu]
    columns: [N, B, multiplier]
    notes:
      - &bound >-
        With the bound B = 15 the paper rejects more often than we do, by about 0.03 on average and
        most clearly in Design 2. No reading of the norm or of the bootstrap is known to close that
        gap.
      - >-
        With B = 5, no penalty (mu = 0) and N = 500, we reject more often than the paper. The cause
        is not known.
      - &norm >-
        The true curve has a Sobolev norm of 65.5 over the paper's derivatives 0 to 3, and of 21
        even without the third. That is outside both bounds, so these rates are not under an exact
        null.
  table2:
    title: Power at the 5% level under Design 1
    study: hong_su_wang_design1
    replications: 500
    factors: {design: null, N: n, B: bound, gamma: slope, alpha: level}
    rows: [gamma, mu]
    columns: [N, B, multiplier]
    notes:
      - *bound
      - >-
        With B = 5 the paper has more power than we do against the farthest alternatives, gamma =
        3.1 and -3.1, by up to 0.10. The cause is not known.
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
      - *bound
      - *norm
      - >-
        One published rate at the 10% level is 0.008, although the same test's rate at the 5% level
        is 0.048. That must be a misprint, and it is not scored.
  table4:
    title: Power at the 5% level under Design 2
    study: hong_su_wang_design2
    replications: 500
    factors: {design: null, N: n, B: bound, gamma: slope, alpha: level}
    rows: [gamma, mu]
    columns: [N, B, multiplier]
    notes:
      - *bound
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
      - >-
        The default reading uses the criterion that the paper states (eq. 3.9). It has much less
        power than the paper reports, and at N = 1000 a smaller size. That criterion has a term in
        the mean of the moments. The fit removes the term in the sample but not in the bootstrap
        draws, which raises the critical value.
      - >-
        The reading `demeaned` uses Shao and Zhang's criterion (eq. 3.2), which has no such term. It
        comes close, but rejects more often than the paper under the null and at gamma = 0.2, most
        of all at N = 250. Nothing shows that the authors used it.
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
      - >-
        An empty confidence set has no ends, so none are shown for it, neither ours nor the paper's.
      - >-
        The published 0423 is a misprint of 0.423.
      - &santos >-
        The rows labelled `santos`, as in the paper, hold a Bierens-type test, which is not Santos's
        own.
  table8:
    title: P-values of specifications of an Engel curve
    only_when_named: true
    function: {_target_: mcsim.designs.hong_su_wang.engel_tables.specifications}
    data: *panel
    rows: [method, data, R, form]
    columns: [sample]
    notes:
      - *santos
