# Chen and Pouzo's Studies 2-4: the curve 2 sin(pi x) with an endogenous x
_target_: mcsim.designs.chen_pouzo.dgp.sine
n: 750
errors: normal
quantile: 0.5
