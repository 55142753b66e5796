# Short panels without an error, for the fixed-T monotonicity test (beyond the paper)
_target_: mcsim.designs.su_hoderlein_white.dgp.panel_without_error
structure: additive
n: 100
periods: 2
