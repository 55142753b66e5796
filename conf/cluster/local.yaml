# Worker processes on this machine, listening on loopback only
kind: local
workers: null      # null: one per core that this process may use
dashboard: false   # true prints a link to Dask's dashboard, which needs the dashboard extra
