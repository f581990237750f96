# This machine:  flarepile run paper --cluster local.yaml
# These are the values that `--cluster local`, the default, uses. Everything listens on loopback only.
kind: local

# Worker processes, of one thread each. null: one for each core that you may use.
workers: null

# A worker that needs more memory than this, such as 2 GiB, is restarted. null: an equal share of the machine's.
memory: null

# Where the dashboard listens; a free port is taken if this one is busy. null: no dashboard.
dashboard: 127.0.0.1:8787
