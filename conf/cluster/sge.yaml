# Workers as SGE jobs, through dask-jobqueue
kind: sge
queue: null
account: null
cores: 1             # per job; each core is one worker process
memory: 2GB          # per job
walltime: "01:00:00"
workers: 1
max_workers: null    # if set, scale between workers and this with the work left
dashboard: false
options: {}          # further arguments of dask-jobqueue's cluster, such as interface
