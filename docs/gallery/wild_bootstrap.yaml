design:
  _target_: wild_bootstrap.clustered_outcome
  _recursive_: true
  x:
    _target_: wild_bootstrap.regressors
    path: ${file:grunfeld.csv}
  correlation: 0.5

methods:
  cluster_robust: {_target_: wild_bootstrap.cluster_robust}
  wild: {_target_: wild_bootstrap.wild}

replications: 2000
levels: [0.05, 0.1]

measures:
  rejection_frequency:
  warp_speed_rejection: {tail: both}

labels:
  cluster_robust: Cluster-robust t test
  wild: Wild cluster bootstrap
  rejection_frequency: 10 degrees of freedom
  warp_speed_rejection: Warp speed
  element: Slope
  level: Level

tables:
  size:
    title: Size of two tests with 11 clusters
    rows: [element, level]
    columns: [method]
    file: wild_bootstrap.tex
