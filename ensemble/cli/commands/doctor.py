"""`flarepile doctor`."""

from ensemble.cli.working import ClusterOption


def doctor(cluster: ClusterOption = "local") -> None:
    """Try each link of a cluster, and name the first that fails.

    It goes from the SSH login to one tiny member on a worker, and back.
    """
    import ensemble

    ensemble.doctor(cluster, progress=True)
    print("Every link works.")
