# Tsyawo and Soale (2024): MDep, an IV estimator that minimises distance covariance
citation: Tsyawo, E. S. and Soale, A.-N. (2024). A distance covariance-based estimator. Working paper, 27 September 2024.
tables:
  table2.1:
    title: Illustrative examples, with MDep's standard errors halved as printed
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
      - MDep's med_t and rej use variance=published, the standard errors of Section 3.5 times
        (n - 3)/(2n). That matches the printed numbers but is not valid inference, and is never
        the default on your own data.
      - MDep's mad and rmse are above the printed ones. We search for the global minimum; a local
        search from the true value is a likely but unproven cause of the smaller printed spread.
      - MDep minimises the double-centred distance covariance, as the paper's Table 4.1 does, and
        not the U-centred one of its equation (2.2).
      - These designs identify the slope weakly, so MDep often warns that its Hessian is not positive
        definite. The paper asks only that it be non-singular, and those replications are kept.
      - The rmse of MMD, ESC6, 2SLS and LIML has no finite expectation, so it is not scored.
      - The text does not give X2 in Examples 2.1 and 2.3 or X1 in Example 2.4. They were chosen
        with this table in view, so the mad of MMD and ESC6 is not independent evidence.
      - Example 2.4 departs from the table's note, which prints V = -0.2 U + ... for all examples.
        Here V takes only the normal part of U, because the printed form gives MMD a rej of 0.42
        against the printed 0.000. So no cell of Example 2.4 is independent evidence.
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
      - Specifications 2 and 4 have the instrument Stormy, and 3 and 4 the day dummies.
      - MDep's se is halved, as printed, and is not valid for inference; valid_se is that of
        Section 3.5. In specification 4 the printed estimate is slightly off the minimum, and the
        se is sensitive to that.
      - No published specification_p is at hand; the paper says that none rejects. IV has none in
        specification 2, where its test is undefined.
