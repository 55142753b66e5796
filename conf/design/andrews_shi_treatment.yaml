# The sign of a conditional treatment effect: flat, kinked or tilted
_target_: mcsim.designs.andrews_shi.dgp.treatment_effect
n: 250
bound: kinked
