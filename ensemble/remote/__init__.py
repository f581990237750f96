"""Runs that outlive the command that started them: `submit`, `status`, `watch`, `fetch`, `cancel` and `doctor`.

Three processes take part. The user's command opens a `link` over SSH to an `agent`, which lives only as long as that
connection. The agent starts a `controller`, which is an ordinary `run` that stays behind.
"""
