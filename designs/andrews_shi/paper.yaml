# Andrews and Shi (2013): conditional moment inequalities
citation: >-
  Andrews, D. W. K. and Shi, X. (2013). Supplement to "Nonparametric inference based on conditional
  moment inequalities". Cowles Foundation Discussion Paper 1840R.
tables:
  tableA1: &selection
    title: Quantile selection, kinked bound; coverage (cp) and corrected false coverage (fcp)
    study: andrews_shi_selection
    replications: 5000
    factors:
      model: null
      r1: resolution
      statistic: kind
      quantity:
        cp: {hypothesis: h0, measure: covered}
        fcp: {hypothesis: h1, measure: covered_corrected}
    rows: [case]
    columns: [quantity, statistic]
    notes:
      - &reconstructed >-
        The supplement prints neither its designs nor its number of replications; both are
        reconstructed.
  tableA2:
    <<: *selection
    title: Quantile selection, peaked bound; coverage (cp) and corrected false coverage (fcp)
  tableA3: &treatment
    title: Treatment effect, kinked bound; null rejection (nrp) and corrected power (arp)
    study: andrews_shi_treatment
    replications: 5000
    factors:
      model: null
      r1: resolution
      statistic: kind
      quantity:
        nrp: {hypothesis: h0, measure: rejected}
        arp: {hypothesis: h1, measure: rejected_corrected}
    rows: [case]
    columns: [quantity, statistic]
    notes:
      - *reconstructed
  tableA4:
    <<: *treatment
    title: Treatment effect, tilted bound; null rejection (nrp) and corrected power (arp)
