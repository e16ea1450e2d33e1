"""Importing this does a little of each job, so that processes forked afterwards have nothing left to load."""

from contextlib import suppress

from pymrct.app import _examples, _jobs

# Whatever fails here fails again in the job itself, where the user is told.
with suppress(Exception):
    _jobs.draw(_jobs.plan(_examples.read("cancer.toml").content, {}, "design").result, False)
    _jobs.complete(_jobs.plan(_examples.read("allocation.toml").content, {}, "allocate"))
    _jobs.analyze(_examples.read("leader.csv"), {})
