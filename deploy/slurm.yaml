# A SLURM cluster. On a login node:  flarepile run paper --cluster slurm.yaml
# Add --dry-run to read the job script first. It needs the extra `slurm`.
# The scheduler runs inside that command, and only the workers are jobs.
kind: slurm

# The partition, and the account to charge (in quotes if it is a number). null: SBATCH_PARTITION and
# SBATCH_ACCOUNT if they are set, or else your site's defaults.
queue: null
account: null

# One job. Each core runs a worker. memory is the whole job's, such as 8 GiB; null: 1 GiB a core.
cores: 4
memory: null
walltime: "01:00:00"

# When a job's workers retire and a new job takes over, such as 50 minutes. It must be longer than a member takes.
# null: a tenth of the walltime before its end, or 5 minutes if that is less.
lifetime: null

# How long a worker may take to start. Importing from a busy shared disk can take minutes.
start_timeout: 10 minutes

# The number of jobs follows the members that remain, between these limits.
minimum_jobs: 1
maximum_jobs: 4

# Network interfaces, such as ib0, as `ip address` names them. Login and compute nodes often differ.
# The workers'. null: the one that leads to the scheduler.
interface: null
# The scheduler's. null: `interface` if this machine has it, or else the address of this machine's name.
scheduler_interface: null
# For a firewall that opens only some ports. 0: any that is free.
scheduler_port: 0

# Shell lines that run in each job before its workers start, such as
# prologue:
#   - module load python/3.11
#   - export FLAREPILE_CACHE="$SLURM_TMPDIR/flarepile"
prologue: []

# More options for sbatch, such as [--qos=long], and options that your site forbids, such as [--mem].
directives: []
omit: []

# Python on the compute nodes, with the same flarepile in it. null: the one that you run flarepile with.
python: null

# Without TLS, anyone who can reach the scheduler or a worker can run code as you.
tls: true

# The run's TLS key and the jobs' logs go in a private folder in here. The compute nodes must see it.
folder: ~/.flarepile/slurm

# Reach the dashboard with:  ssh -L 8787:127.0.0.1:8787 LOGIN_NODE
dashboard: 127.0.0.1:8787
