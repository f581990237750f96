# From a laptop to a SLURM cluster:  flarepile submit paper --cluster remote.yaml
# Try it first with:  flarepile doctor --cluster remote.yaml
# You need only an SSH login there, and a Python of version 3.11 or later.

# Or `local`, for a workstation: then delete the keys below `remote`.
kind: slurm

remote:
  # As you would give it to ssh. A name from ~/.ssh/config brings its jump host, port and key with it.
  host: you@login.example.org
  # More arguments for ssh, such as [-p, 2222] or [-F, my_config].
  ssh_options: []

  # Where runs and environments are kept there, such as $SCRATCH/flarepile. The compute nodes must see it.
  folder: ~/flarepile-runs

  # Lines for bash that run before Python, there and in each job, such as [module load python/3.12].
  setup: []
  # The Python there, as your login shell finds it, or its full path.
  python: python3
  # true: make an environment there with this machine's flarepile and versions. false: `python` already has them.
  install: true

  # The controller hands out the members and saves the results.
  # job: it is a SLURM job of one core. login: it is a process on `host`, for sites whose jobs may not submit jobs.
  controller: job
  # The time limit of its job, such as 12 hours, after which another takes over. null: `walltime`.
  controller_walltime: null
  controller_memory: 2 GiB
  # Its own partition. Name a shared one if `queue` gives whole nodes. null: `queue`.
  controller_queue: null
  # Its own options for sbatch, such as [--qos=shared]. null: those of `directives` that cannot make it larger.
  controller_directives: null

  # An address for one mail from SLURM when the whole run ends or fails.
  notify: null

# The rest describes the workers' jobs, as seen from `host`. slurm.yaml explains these keys, and has more.
queue: null
account: null
cores: 4
walltime: "01:00:00"
maximum_jobs: 4
prologue: []
