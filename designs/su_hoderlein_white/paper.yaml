# Su, Hoderlein and White (2013): a panel test of monotonicity in an unobservable
citation: >-
  Su, L., Hoderlein, S. and White, H. (2013). Testing monotonicity in unobservables with panel data.
  Boston College Working Papers in Economics 892.
subject: Testing whether an outcome is monotone in an unobservable
what_differs: >-
  The test as the paper defines it has far less power than published, although a variant that bins
  the data differently comes close.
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
        The reading `printed` is the test as the paper defines it. It rejects less often than
        published, above all in DGPs 2 and 3.
      - &variant >-
        The reading `tables` drops the upper limit of every bin but the first, and divides a bin's
        sum by its count instead of by T. With every DGP and bandwidth as the paper states them, it
        matches nearly all of Table 1 and most of Table 2. It is a diagnosis, not a known erratum:
        it was picked among more than a thousand variants on four of the eight panel sizes, and fits
        the other four about as well. No constant was fitted.
      - &periods >-
        As T grows, the reading `tables` comes to reject less often than published, whatever N is.
        So some other detail, perhaps a bandwidth, probably differs too.
      - >-
        Where the reading `tables` still differs, which is mostly in DGP 1 at N = 20, it rejects
        less often than published. The cause is not known.
  table2:
    <<: *layout
    title: Power under DGPs 4-8
    study: su_hoderlein_white_power
    notes:
      - >-
        The statistic as the paper defines it, which is the reading `printed`, cannot have produced
        this table. It has much less power than published in DGPs 4 to 6, except in DGP 4 at T = 20
        with many bins, and almost none in DGP 8. In DGP 7 its power falls with the number of bins
        where the published power rises, so it has far more with two bins and far less with ten.
      - *variant
      - *periods
      - >-
        The reading `tables` still has too little power in DGPs 5, 6 and 8, although in DGPs 5 and 6
        its power has the published shape in the number of bins. In DGP 7 it has too little power at
        T = 60, has too much at T = 20, above all with two bins, and differs both ways at T = 40.
      - >-
        Six published rates are not multiples of 1/250, as rates from 250 replications must be. Five
        are in DGP 7 at N = 20 and T = 60, and one is in DGP 4 at N = 60 and T = 40.
