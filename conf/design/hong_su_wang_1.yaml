# Two-period panel with a cosine curve and one factor
_target_: mcsim.designs.hong_su_wang.dgp.design1
n: 250
