# Three-period panel with the curve x + gamma x^2 and one factor
_target_: mcsim.designs.hong_su_wang.dgp.design3
n: 250
gamma: 0
