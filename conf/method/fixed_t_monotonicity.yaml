# Test of monotonicity in short panels whose outcome has no noise
_target_: mcsim.methods.monotonicity.study.fixed_t_monotonicity
draws: 200
