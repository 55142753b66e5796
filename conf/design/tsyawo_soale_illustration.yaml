# A linear model whose instruments barely move the endogenous regressor's mean (Examples 2.1 to 2.4)
_target_: mcsim.designs.tsyawo_soale.dgp.illustration
example: 2.1
n: 500
