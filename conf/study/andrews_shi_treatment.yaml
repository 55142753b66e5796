# Treatment effect: size and power (Tables A3 and A4)
defaults:
  - design: andrews_shi_treatment
  - method@methods.cmi: moment_inequality
methods:
  cmi:
    resolution: 3
    epsilon: 0.05
    gms_scale: 1
    bandwidth_scale: 1
    alpha: ${oc.select:methods.cmi.level,0.05}  # so that the measure below follows either name
sweep:
  design.bound: [kinked, tilted]
  methods.cmi.kind: [cvm, ks]
  methods.cmi.hypothesis: [h0, h1]
cases:  # the base case above, then one change at a time
  case:
    base: {}
    n100: {design.n: 100}
    n500: {design.n: 500}
    r1_2: {methods.cmi.resolution: 2}
    r1_4: {methods.cmi.resolution: 4}
    gms_half: {methods.cmi.gms_scale: 0.5}
    gms_double: {methods.cmi.gms_scale: 2}
    eps_0.01: {methods.cmi.epsilon: 0.01}
    bw_half: {methods.cmi.bandwidth_scale: 0.5}
    bw_double: {methods.cmi.bandwidth_scale: 2}
measures:
  rejected: {measure: exceedance_frequency}
  rejected_corrected:
    measure: size_corrected_power
    under_null: {hypothesis: h0}
    level: methods.cmi.alpha
    only_oversized: true
tables:
  size:
    title: Rejection frequency under the null
    measures: [rejected]
    where: {hypothesis: h0}
    rows: [case]
    columns: [bound, kind]
  power:
    title: Power, corrected for over-rejection
    measures: [rejected_corrected]
    where: {hypothesis: h1}
    rows: [case]
    columns: [bound, kind]
replications: 5000
seed: 1
