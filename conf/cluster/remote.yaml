# A Dask scheduler and workers that were started apart
kind: remote
address: null        # such as tcp://127.0.0.1:8786
connect_timeout: 5   # seconds
workers: null        # wait for this many workers before starting
worker_timeout: null # seconds to wait for workers; null: 600 for the first, and 20 when none is left
tls_ca_file: null    # null: as in Dask's own configuration
tls_cert: null
tls_key: null
