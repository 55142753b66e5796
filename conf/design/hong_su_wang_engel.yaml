# Synthetic three-period panel of food shares, expenditure and income
_target_: mcsim.designs.hong_su_wang.dgp.engel
n: 1787
factor: 1
delta: 0
