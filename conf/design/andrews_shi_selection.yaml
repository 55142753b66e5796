# Bounds on a conditional median under selection: flat, kinked or peaked
_target_: mcsim.designs.andrews_shi.dgp.quantile_selection
n: 250
bound: kinked
