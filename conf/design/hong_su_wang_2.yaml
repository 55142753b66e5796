# Two-period panel with a cosine curve and one factor that also enters x
_target_: mcsim.designs.hong_su_wang.dgp.design2
n: 250
