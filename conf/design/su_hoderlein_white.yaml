# Su, Hoderlein and White's DGPs 1-8: panels with an unobserved attribute
_target_: mcsim.designs.su_hoderlein_white.dgp.panel
dgp: 1
n: 40
periods: 40
