# Demand for fish with storms as the instrument, calibrated to the Fulton market
_target_: mcsim.designs.tsyawo_soale.dgp.fish_market
n: 111
strength: 1.0
elasticity: -1.1194
