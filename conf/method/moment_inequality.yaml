# Andrews and Shi's test of conditional moment inequalities
_target_: mcsim.methods.moment_inequality.study.moment_inequality
kind: cvm
draws: 5001
