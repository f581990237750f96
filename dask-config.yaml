# The Dask settings that flarepile runs with. They last for one run, and are passed on to the workers that it starts.
# Whatever you set yourself wins: in ~/.config/dask/*.yaml, in a DASK_* variable or with dask.config.set.
distributed:
  scheduler:
    # Kernels release the GIL, so a worker that is silent for this long is lost, and its members go to another.
    worker-ttl: 2 minutes
    dashboard:
      tasks:
        # The scheduler lives in the client's process, whose memory should not grow with the ensemble.
        task-stream-length: 2000
  worker:
    profile:
      # The sampling profiler cannot see into compiled kernels, and takes time from them.
      enabled: false
    memory:
      # A worker holds no results to speak of, so spilling frees nothing and a pause would never end.
      # One that outgrows its memory is restarted.
      target: false
      spill: false
      pause: false
  admin:
    # Dask keeps this many recent messages for each connection, and those of a free run each hold a lattice.
    low-level-log-length: 10
    tick:
      interval: 500ms
      # Compiling a kernel can hold the GIL for seconds, which is no cause for a warning.
      limit: 60s
    system-monitor:
      gil:
        enabled: false
