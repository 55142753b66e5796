# Chen and Pouzo (2014): sieve Wald and SQLR inference in nonparametric IV and quantile IV
citation: >-
  Chen, X. and Pouzo, D. (2014). Sieve Wald and QLR inferences on semi/nonparametric conditional
  moment models. Working paper; published in 2015 in Econometrica 83(3), 1013-1079.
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
  table6.4:
    title: "Study 3: size of the sieve t tests of h(0) = 0"
    study: chen_pouzo_t
    replications: 5000
    select: {target: h}
    rows: [spec]
    columns: [n, variance, level]
  table6.5:
    title: "Study 4: median relative error of the sieve variances of exp h(0)"
    study: chen_pouzo_t
    replications: 5000
    select: {target: exp_h, measure: variance_error}
    rows: [spec]
    columns: [n, variance]
  table6.6:
    title: "Study 4: size of the sieve t tests of exp h(0) = 1"
    study: chen_pouzo_t
    replications: 5000
    select: {target: exp_h}
    rows: [spec]
    columns: [n, variance, level]
