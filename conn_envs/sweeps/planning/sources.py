"""Whether a row was made with the user's code, and the libraries, that are here now."""

import functools
import warnings

from conn_envs._user_code import hash_file
from conn_envs.harness.lookup import source_hash
from conn_envs.sweeps.code.versions import FILE, SOURCE, differences, library_versions
from conn_envs.sweeps.planning.plan import Plan
from conn_envs.sweeps.row import Row


class Sources:
    """The hashes of the code that a plan names, as a new process would load it."""

    def __init__(self, plan: Plan) -> None:
        self._libraries = library_versions(plan.settings["env"])
        names = {job.controller for job in plan.jobs}
        self._controllers = {name: source_hash(name, on_disk=True) for name in names}
        self._labels = {job.label for job in plan.jobs}
        self._others: dict[str, str] = {}
        for job in {(job.arm, job.task): job for job in plan.jobs}.values():
            self._others |= job.source_hashes(from_file=job.layout in plan.settings["scenarios"], on_disk=True)
        self._hash_file = functools.cache(hash_file)
        self._said: set[str] = set()

    def edits_since(self, row: Row) -> list[str]:
        """Such as "the source of mine.py:Mine". A controller that the plan leaves out is not looked at."""
        if row.label not in self._labels:
            return []
        edits = []
        for name, version in row.versions.items():
            now = self._controllers.get(row.controller) if name == SOURCE else self._others.get(name)
            if name.startswith(FILE):
                now = self._hash_file(name.removeprefix(FILE))
            if now and now != version:
                edits.append(f"the source of {row.controller}" if name == SOURCE else f"the {name}")
        return edits

    def warn_of_differences(self, rows: list[Row], opening: str) -> None:
        """Once for each."""
        found = set()
        for row in rows:
            found.update(differences(row.made_with, self._libraries))
            found.update(f"another version of {edit}" for edit in self.edits_since(row))
        if new := sorted(found - self._said):
            self._said.update(new)
            warnings.warn(f"{opening} {', '.join(new)}, so the results may not be comparable", stacklevel=3)
