# A Dask scheduler that is already running:  flarepile run paper --cluster scheduler.yaml
# Without TLS no file is needed:  --cluster tcp://host:8786  or  --cluster scheduler.json
# The scheduler and its workers need the same flarepile as you have, but no disk in common with you.
kind: scheduler

# One of these two: its address, or the file that `dask scheduler --scheduler-file` wrote.
address: tcp://127.0.0.1:8786
scheduler_file: null

# For a tls:// address: the authority's certificate, and your own certificate and key, as PEM files.
# Paths start from this file's folder. null: as in your Dask settings, under distributed.comm.tls.
tls_ca_file: null
tls_cert: null
tls_key: null

# How long to try to reach it.
timeout: 10 seconds

# How long to try to reach it again, if the connection is lost during a run.
reconnect_timeout: 10 minutes
