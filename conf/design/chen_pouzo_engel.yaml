# Chen and Pouzo's Study 1: quantile IV, calibrated to British Engel-curve data
_target_: mcsim.designs.chen_pouzo.dgp.engel
n: 250
quantile: 0.5
correlation: 0.75
