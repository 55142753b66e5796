# Andrews and Shi (2013): conditional moment inequalities
citation: >-
  Andrews, D. W. K. and Shi, X. (2013). Supplement to "Nonparametric inference based on conditional
  moment inequalities". Cowles Foundation Discussion Paper 1840R.
subject: Testing conditional moment inequalities
what_differs: >-
  Nothing differs, but the source does not state its designs, so they had to be reconstructed.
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
        The supplement states neither its designs nor its number of replications. Both are
        reconstructed, and the only evidence for them is the agreement with these tables.
      - &together >-
        The published rows move together, as if they shared their samples, and so do ours at the
        same sample size. A run of small differences of one sign is therefore one deviation, not
        many.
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
      - *together
      - >-
        The published null rejection rates are all 0.000, so agreeing with them shows little.
  tableA4:
    <<: *treatment
    title: Treatment effect, tilted bound; null rejection (nrp) and corrected power (arp)
    notes:
      - *reconstructed
      - *together
      - >-
        Our null rejection rates are about 0.004 above the published ones on average, which is the
        clearest run of differences of one sign.
