# Andrews and Shi's test of conditional moment inequalities, or a confidence set
_target_: mcsim.methods.moment_inequality.apply.moment_inequality
options_from:
  - mcsim.methods.moment_inequality.moment_inequality_test
  - mcsim.methods.moment_inequality.moment_inequality_confidence_set
columns:
  y:
    help: the moments, any equalities last; with --treated or --selected, the outcome
    several: true
    needed_if: selected
  x: {help: the variables at all of whose values the moments hold, several: true}
  z: {help: the variables that are held at z0, several: true, optional: true}
  treated: {help: 1 for the treated and 0 for the controls of an experiment, optional: true}
  selected: {help: 1 where y is seen and 0 where it is not; those rows are kept, optional: true}
plot: the p-value at each theta of the grid
