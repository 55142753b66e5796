# Specification test of an MDep model (Xu and He)
_target_: mcsim.methods.mdep.study.xu_he
link: identity
draws: 999
