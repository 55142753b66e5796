# Test that the instruments are irrelevant to MDep (Tsyawo and Soale)
_target_: mcsim.methods.mdep.study.relevance
endogenous: 0
draws: 999
