# Tsyawo and Soale (2024): MDep, an IV estimator that minimises distance covariance
citation: Tsyawo, E. S. and Soale, A.-N. (2024). A distance covariance-based estimator. Working paper, 27 September 2024.
subject: An IV estimator that minimises distance covariance
what_differs: >-
  Our estimates are more dispersed than published, and this count uses halved standard errors, as
  the paper's tables appear to.
tables:
  table2.1:
    title: Illustrative examples, with MDep's standard errors halved as published
    study: tsyawo_soale_illustration
    replications: 1000
    factors:
      estimator:
        MDep: {method: mdep, variance: published}
        MMD: {method: mmd}
        ESC6: {method: esc6}
        2SLS: {method: tsls}
        LIML: {method: liml}
      measure:
        med_t: {measure: median_t}
        mad: {measure: median_absolute_error}
        rmse: {measure: rmse}
        rej: {measure: rejection_frequency, level: 0.05}
    rows: [example, estimator]
    columns: [measure]
    not_scored:
      - {estimator: [MMD, ESC6, 2SLS, LIML], measure: rmse}
    notes:
      - &halved >-
        The published standard errors of MDep are about half of what the paper's Section 3.5 gives.
        Multiplying by (n - 3)/(2n) reproduces them in both tables, and `variance=published` does
        that. The factor is a diagnosis from the published numbers, and tests based on it
        over-reject when the instruments are strong, so it is never the default on your own data.
      - &centring >-
        MDep here minimises the double-centred distance covariance, and not the U-centred one of the
        paper's equation (2.2). Double centring gives the four published estimates of Table 4.1,
        whereas equation (2.2) gives -1.355 for the last, which is published as -1.231.
      - >-
        MDep's `med_t` and `rej` use the halved standard errors.
      - >-
        MDep is more dispersed than published: its `mad` and `rmse` are larger. mcsim searches for
        the global minimum. A local search that starts at the true value is a likely cause of the
        smaller published spread, but an unproven one.
      - >-
        These designs identify the slope only weakly, so MDep often warns that its Hessian is not
        positive definite. The paper asks only that it be non-singular, and those replications are
        kept.
      - >-
        The `rmse` of MMD, ESC6, 2SLS and LIML is shown but not scored. These are just-identified IV
        estimators without a finite second moment, so the number does not settle as the replications
        grow.
      - >-
        The text does not fully give X2 in Examples 2.1 and 2.3, or X1 in Example 2.4. They were
        chosen to fit the published rows of MMD and ESC6, so the agreement of those estimators'
        `mad` is not independent evidence.
      - >-
        Example 2.4 departs from the note to the published table, which has V = -0.2 U + ... in all
        examples. Here V takes only the normal part of U. With all of the heavy-tailed U in V, MMD
        rejects the true value in about 40% of samples, where the published rate is 0.000. So no
        number of Example 2.4 is independent evidence.
applications:
  table4.1:
    title: The price elasticity of the demand for fish
    function: {_target_: mcsim.designs.tsyawo_soale.application.fish_demand}
    data:
      public: fulton_fish
      columns: [lquan, lprice, stormy, mon, tue, wed, thu]
    rows: [estimator, measure]
    columns: [spec]
    tolerances:
      - {estimator: MDep, within: 0.003}
    notes:
      - >-
        Specifications 2 and 4 use the instrument Stormy, and specifications 3 and 4 include the day
        dummies.
      - *halved
      - *centring
      - >-
        MDep's row `se` is halved, as published, and `valid_se` is the standard error of Section
        3.5. The paper's finding that MDep is more precise than OLS and IV on these data rests on
        the halved errors.
      - >-
        In specification 4, MDep's `se` is 0.396 against the published 0.405. The published estimate
        is slightly off the minimum, and the standard error is sensitive to that.
      - >-
        The published p-values of the specification tests are not at hand; the paper says that none
        of the tests rejects. IV has no `specification_p` in specification 2, where its test is
        undefined.
