"""The resumable loop on Dask, which `run`, `validate` and `hindcast` share."""
