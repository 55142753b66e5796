# Workers as SGE jobs, through dask-jobqueue
kind: sge
queue: null
account: null
cores: null          # per job, each a worker process; null: as the site has it, or else 1
memory: null         # per job; null: as the site has it, or else 2GB
walltime: null       # null: as the site has it, or else "01:00:00"
workers: 1
max_workers: null    # if set, scale between workers and this with the work left
dashboard: false
options: {}          # further arguments of dask-jobqueue's cluster, such as interface
