# Su, Hoderlein and White (2013): a panel test of monotonicity in an unobservable
citation: >-
  Su, L., Hoderlein, S. and White, H. (2013). Testing monotonicity in unobservables with panel data.
  Boston College Working Papers in Economics 892.
tables:
  table1:
    <<: &layout
      replications: 250
      select: {method: monotonicity, measure: rejection_frequency}
      factors: {N: n, T: periods}
      readings:
        printed: {reading: printed}
        tables: {reading: tables}
      rows: [reading, dgp, N, T]
      columns: [level, n_bins]
    title: Size under DGPs 1-3
    study: su_hoderlein_white_size
    notes:
      - >-
        Reading `printed` is the test as the paper defines it. It rejects less often than published,
        above all in DGPs 2 and 3.
      - >-
        Reading `tables` drops the upper limit of every bin but the first, and divides a bin's sum
        by its count instead of T. It was found by searching over variants: a diagnosis, not a known
        erratum. Where it still differs, mostly in DGP 1 at N = 20, it rejects less often than
        published, for no known reason.
  table2:
    <<: *layout
    title: Power under DGPs 4-8
    study: su_hoderlein_white_power
    notes:
      - >-
        The statistic as printed cannot have produced this table. It has much less power than
        published in DGPs 4-6, except in DGP 4 at T = 20 with many bins, and almost none in DGP 8.
        In DGP 7 its power falls with the number of bins where the published power rises, so it has
        far more with two bins and far less with ten.
      - >-
        Reading `tables` (nested bins, sums divided by the count) matches most cells. It was found by
        searching over variants: a diagnosis, not a known erratum. It still has too little power in
        DGPs 5, 6 and 8. In DGP 7 it has too little at T = 60 and too much at T = 20, and differs
        both ways at T = 40. So some other detail probably differs too.
      - >-
        Six published rates, five in DGP 7 at (20, 60) and one in DGP 4 at (60, 40), are not
        multiples of 1/250.
