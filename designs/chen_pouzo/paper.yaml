# Chen and Pouzo (2014): sieve Wald and SQLR inference in nonparametric IV and quantile IV
citation: >-
  Chen, X. and Pouzo, D. (2014). Sieve Wald and QLR inferences on semi/nonparametric conditional
  moment models. Cowles Foundation Discussion Paper 1897R.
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
        The printed biases, and the standard deviation at n = 250, do not follow from the design as
        printed. The paper names no optimiser, knots or interval for the penalty, and no reading of
        them that was tried matches both sample sizes. The printed standard deviation falls by 44%
        as n doubles, where the rate root n gives 29%.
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
      - The paper gives these figures in its text, without a level; 5% is the one that fits them.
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
        The printed errors of row I at n = 750, and of V1 in row V, are larger than this design
        gives, for no known reason.
      - >-
        Every cell divides by a Monte Carlo variance, so the cells of one n move together. Row VI is
        the noisiest.
  table6.4:
    title: "Study 3: size of the sieve t tests of h(0) = 0"
    study: chen_pouzo_t
    replications: 5000
    select: {target: h}
    rows: [spec]
    columns: [n, variance, level]
    notes:
      - >-
        Row I at n = 750 prints sizes of 6.6% and 6.8% at the 5% level, but Table 6.6 prints 3.4%
        and 4.5% for the exponential of the same estimate. The two tests are nearly the same, and
        5000 replications cannot put them so far apart.
  table6.5:
    title: "Study 4: median relative error of the sieve variances of exp h(0)"
    study: chen_pouzo_t
    replications: 5000
    select: {target: exp_h, measure: variance_error}
    rows: [spec]
    columns: [n, variance]
    notes:
      - >-
        The printed errors at n = 750 are 1.4 to 2 times those at n = 1000. In this design they fall
        about as the rate root n implies, by a factor near 1.15, so most cells at n = 750 differ.
  table6.6:
    title: "Study 4: size of the sieve t tests of exp h(0) = 1"
    study: chen_pouzo_t
    replications: 5000
    select: {target: exp_h}
    rows: [spec]
    columns: [n, variance, level]
    notes:
      - >-
        Row I at n = 750 prints sizes well below the nominal ones under V1, where Table 6.4 prints
        sizes above them for nearly the same test. This design gives close to the nominal size in
        both.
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
      - The median curve for households without children, with its pointwise 95% SQLR band. The
        paper prints only a figure.
      - The sieve is not constrained to [0, 1]. Towards the ends, where households are few, the band
        is wide and its lower limit can fall below 0, which no budget share can; read that as 0.
