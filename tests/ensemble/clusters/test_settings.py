import dask.config

from ensemble.clusters.settings import dask_environment, dask_settings


def test_every_setting_changes_one_that_dask_has():
    defaults = dask.config.merge(*dask.config.defaults)
    assert all(dask.config.get(key, config=defaults) != value for key, value in dask_settings().items())


def test_the_users_settings_win_even_where_they_repeat_dasks_default(monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED", "True")
    with dask.config.set({"distributed.scheduler.worker-ttl": "1 hour", "distributed.worker.profile.enabled": True}):
        settings = dask_settings()
    assert settings["distributed.worker.profile.enabled"] is True
    assert settings["distributed.scheduler.worker-ttl"] == "1 hour"
    assert settings["distributed.worker.memory.pause"] is False


def test_dask_reads_the_settings_back_from_the_environment():
    read = dask.config.collect_env(dask_environment())
    assert {key: dask.config.get(key, config=read) for key in dask_settings()} == dask_settings()
