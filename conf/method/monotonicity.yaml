# Su, Hoderlein and White's panel test of monotonicity in an unobservable
_target_: mcsim.methods.monotonicity.study.monotonicity
n_bins: 4
reading: printed
draws: 200
