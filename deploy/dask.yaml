# Any Dask cluster class, such as PBS, LSF, SGE, HTCondor or Dask Gateway:  flarepile run paper --cluster dask.yaml
# Add --dry-run to read the job script first. The class's own package must be installed.
# For SLURM, slurm.yaml is better: it watches the queue, and the number of jobs follows the work.
kind: dask

# Such as dask_jobqueue.PBSCluster, LSFCluster, SGECluster or HTCondorCluster, or dask_gateway.GatewayCluster.
cluster_class: dask_jobqueue.PBSCluster

# The class's keyword arguments, as its own documentation gives them.
options:
  cores: 4
  memory: 4 GiB
  walltime: "01:00:00"

# The number of workers to scale to. null: leave it to the options.
workers: 4

# Without TLS, anyone who can reach the scheduler or a worker can run code as you.
tls: true

# For dask-jobqueue: the run's TLS key and the jobs' logs go in a private folder in here. Compute nodes must see it.
folder: ~/.flarepile/jobs

# Where the dashboard listens, if the class allows the choice.
dashboard: 127.0.0.1:8787

# How long to try to reach the scheduler again, if the connection is lost.
reconnect_timeout: 10 minutes
