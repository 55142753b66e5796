# The rk Wald F-statistic of instrument strength (Kleibergen and Paap)
_target_: mcsim.methods.linear.study.kleibergen_paap
