# Chen and Pouzo (2014): sieve Wald and SQLR inference in nonparametric IV and quantile IV
citation: >-
  Chen, X. and Pouzo, D. (2014). Sieve Wald and QLR inferences on semi/nonparametric conditional
  moment models. Cowles Foundation Discussion Paper 1897R.
subject: Inference on a curve in nonparametric and quantile IV
what_differs: >-
  The published bias of a quantile IV slope is larger than ours, and several published numbers for
  samples of 750 are out of line with the paper's own other results.
tables:
  table6.1:
    title: "Study 1: bias and standard deviation of the quantile IV estimate of a slope"
    study: chen_pouzo_estimate
    replications: 1000
    factors:
      statistic:
        bias: {measure: bias}
        sd: {measure: empirical_se}
    rows: [n]
    columns: [statistic]
    notes:
      - >-
        The design as the paper states it gives a little over half of the published biases, and a
        smaller standard deviation at n = 250. The paper names no optimiser, no knots and no
        interval for the penalty, and no choice of knots, penalty or weighting that was tried
        matches both sample sizes.
      - >-
        The published standard deviation falls by 44% as n doubles, where convergence at the rate
        root n gives 29%.
      - >-
        Figure 6.1 is drawn, but has not been compared with the published figure.
  table6.2:
    title: "Study 2: size of the SQLR test of h(0) = 0"
    study: chen_pouzo_sqlr
    replications: 450
    select: {drift: 0}
    rows: [level]
    columns: [spec]
  table6.2_power:
    title: "Study 2: power of the SQLR test against h(0) = r"
    study: chen_pouzo_sqlr
    replications: 450
    factors: {r_sqrt_n: drift}
    rows: [spec, level]
    columns: [r_sqrt_n]
    notes:
      - >-
        The paper gives these numbers in its text, without the level of the test. The level that
        fits them is 5%.
  table6.2_bootstrap:
    title: "Study 2: size of the bootstrap SQLR test, 450 multinomial draws"
    study: chen_pouzo_bootstrap
    replications: 150
    factors: {spec: null}
    rows: [spec]
    columns: [level]
  table6.3:
    title: "Study 3: median relative error of the sieve variances of h(0)"
    study: chen_pouzo_t
    replications: 5000
    select: {target: h, measure: variance_error}
    rows: [spec]
    columns: [n, variance]
    notes:
      - >-
        The published errors of row I at n = 750 are larger than this design gives, for no known
        reason.
      - >-
        In row V the published error of the variance V1 is larger than that of V2. Here the two are
        about the same, for no known reason.
      - &together >-
        Every number divides by a Monte Carlo variance, so the numbers for one sample size move
        together. Row VI is the noisiest.
  table6.4:
    title: "Study 3: size of the sieve t tests of h(0) = 0"
    study: chen_pouzo_t
    replications: 5000
    select: {target: h}
    rows: [spec]
    columns: [n, variance, level]
    notes:
      - &row_one >-
        In row I at n = 750, the published sizes at the 5% level are 6.6% and 6.8% in Table 6.4, but
        3.4% and 4.5% in Table 6.6, which tests the exponential of the same estimate. The two tests
        are nearly the same, and 5000 replications cannot put them so far apart. This design gives
        close to the nominal size in both tables.
      - &figures >-
        Figures 6.2 and 6.3 are drawn, but have not been compared with the published figures.
  table6.5:
    title: "Study 4: median relative error of the sieve variances of exp h(0)"
    study: chen_pouzo_t
    replications: 5000
    select: {target: exp_h, measure: variance_error}
    rows: [spec]
    columns: [n, variance]
    notes:
      - >-
        The published errors at n = 750 are 1.4 to 2 times those at n = 1000. In this design they
        fall about as the rate root n implies, by a factor near 1.15, so most of the numbers at n =
        750 differ.
      - *together
  table6.6:
    title: "Study 4: size of the sieve t tests of exp h(0) = 1"
    study: chen_pouzo_t
    replications: 5000
    select: {target: exp_h}
    rows: [spec]
    columns: [n, variance, level]
    notes:
      - *row_one
      - *figures
applications:
  engel:
    title: The British food Engel curve by quantile IV
    function: {_target_: mcsim.designs.chen_pouzo.application.engel_curve}
    data:
      public: engel95
      columns: [food, logexp, logwages, nkids]
    measures: [estimate, lower, upper]
    rows: [logexp]
    columns: [measure]
    figure:
      x: logexp
      y: estimate
      lower: lower
      upper: upper
      x_label: log total expenditure
      y_label: budget share of food
      legend: pointwise SQLR band, not constrained to [0, 1]
    notes:
      - >-
        This is the median curve for households without children, with its pointwise 95% SQLR band.
        The paper shows only a figure, so there is no published number to compare with.
      - >-
        The paper inverts the SQLR test on 30 trial values at each observation. mcsim searches
        outwards from the estimate instead, on a regular grid of log expenditure.
      - >-
        The curve is not constrained to [0, 1]. Towards the ends, where households are few, the band
        is wide and its lower limit can fall below 0. No budget share can, so read such a limit as
        0.
