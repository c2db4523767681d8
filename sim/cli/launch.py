"""Drive a Hydra launcher until every job has had its turn.

Launchers give up at the first worker that dies. The job folders say how far they got.
"""

import os
import sys
import threading
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from omegaconf import DictConfig
from tqdm import tqdm

from ..base.errors import InputError
from ..results import store
from ..results.locks import locked
from ..tasks.job import describe_error
from .folders import PlacedJob
from .quoting import quoted
from .worker import Worker

POLL_S = 0.5
DIED = "its process died (killed, crashed, or out of memory or time)"


class Launch:
    """After `run`, however it ends, `errors` has the reason for each job that failed."""

    def __init__(
        self,
        master: DictConfig,
        context: HydraContext,
        root: Path,
        jobs: Sequence[PlacedJob],
        hparam_keys: Sequence[str],
    ) -> None:
        self.errors: dict[Path, str] = {}
        self._root, self._jobs = root, jobs
        self._stamps = {job.folder: _stamp(job.folder) for job in jobs}
        settings = master.hydra.launcher
        kind = settings["_target_"].rpartition(".")[2]
        self.on_cluster = kind == "SlurmLauncher"
        self._shares_a_pool = kind == "JoblibLauncher"
        threads = max(job.job.config.threads for job in jobs)
        slots = max(1, _cores() // threads)
        if self._shares_a_pool:
            settings.n_jobs = slots if settings.n_jobs == -1 else settings.n_jobs
            # Joblib would bundle short jobs, and a bundle is lost with its worker.
            settings.batch_size = "1" if settings.batch_size == "auto" else settings.batch_size
        if self.on_cluster and settings.cpus_per_task is None:
            settings.cpus_per_task = threads
        # submitit_local starts all that it is given at once.
        self._wave = slots if kind == "LocalLauncher" else len(jobs)
        self._launcher = Plugins.instance().instantiate_launcher(
            hydra_context=context,
            task_function=Worker(tuple(hparam_keys), os.getpid()),
            config=master,
        )

    def run(self) -> None:
        try:
            with self._progress_bar():
                for start in range(0, len(self._jobs), self._wave):
                    self._run_wave(self._jobs[start : start + self._wave])
        except KeyboardInterrupt as interrupt:
            if not self.on_cluster:
                for handle in _submitted(interrupt):
                    handle.cancel()
                for job in self._jobs:
                    if self._status(job) == "running":
                        _close(job.folder, "interrupted")
            raise

    def _run_wave(self, jobs: Sequence[PlacedJob]) -> None:
        suspects: list[PlacedJob] = []
        while jobs and (error := self._launch(jobs)):
            cut_short = [job for job in jobs if self._status(job) == "running"]
            waiting = [job for job in jobs if self._status(job) is None]
            if not self._shares_a_pool or len(jobs) == 1 or len(waiting) == len(jobs):
                self._fail(cut_short, DIED)
                self._fail(waiting, f"it did not start: {error}")
                break
            suspects += cut_short
            jobs = waiting
        # One dead worker takes the whole pool down. Alone, a job can take no other with it.
        for job in suspects:
            tqdm.write(f"a worker died; running {job.folder} again, alone", file=sys.stderr)
            self._stamps[job.folder] = _stamp(job.folder)
            if self._launch([job]) and self._status(job) != "complete":
                self._fail([job], DIED)

    def _launch(self, jobs: Sequence[PlacedJob]) -> str | None:
        """Return the launcher's own error, if it gave up."""
        overrides = [
            [
                *job.job.overrides,
                f"hydra.sweep.dir={quoted(str(self._root.absolute()))}",
                f"hydra.sweep.subdir={quoted(job.folder.relative_to(self._root).as_posix())}",
            ]
            for job in jobs
        ]
        try:
            results = self._launcher.launch(overrides, initial_job_idx=self._jobs.index(jobs[0]))
        except Exception as error:
            for handle in _submitted(error):
                handle.wait()
            return describe_error(error).strip().partition("\n")[0]
        for job, result in zip(jobs, results, strict=True):
            if result.return_value is not None:
                self._fail([job], result.return_value)
        return None

    def _fail(self, jobs: Sequence[PlacedJob], reason: str) -> None:
        for job in jobs:
            self.errors[job.folder] = reason
            _close(job.folder, "failed", reason)

    def _status(self, job: PlacedJob) -> str | None:
        """The job's status in this attempt, or None if it has not begun."""
        if _stamp(job.folder) == self._stamps[job.folder]:
            return None
        try:
            return str(store.read_summary(job.folder)["status"])
        except InputError:
            return None

    @contextmanager
    def _progress_bar(self) -> Iterator[None]:
        shown = any(job.job.config.log.progress for job in self._jobs)
        bar = tqdm(total=len(self._jobs), unit="job", disable=not shown, smoothing=0)
        stop = threading.Event()

        def watch() -> None:
            left, stopping = list(self._jobs), False
            while not stopping:
                stopping = stop.wait(POLL_S)
                left = [job for job in left if self._status(job) not in ("complete", "failed")]
                newly_ended = len(self._jobs) - len(left) - bar.n
                if newly_ended or sys.stderr.isatty():
                    bar.update(newly_ended)

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            stop.set()
            watcher.join()
            bar.close()


def _cores() -> int:
    """The cores that this process may use, within its affinity and its container's quota."""
    import joblib

    return int(joblib.cpu_count())


def _stamp(folder: Path) -> tuple[int, int] | None:
    try:
        stat = (folder / store.SUMMARY).stat()
    except OSError:
        return None
    return stat.st_ino, stat.st_mtime_ns


def _close(folder: Path, status: store.Status, reason: str | None = None) -> None:
    """Record the end of a job that could not. One that is still alive holds its lock."""
    with suppress(OSError, InputError), locked(folder):
        summary = store.read_summary(folder)
        if summary["status"] == "running":
            store.write_summary(folder, summary | {"status": status, "error": reason})
            with (folder / store.LOG).open("a", encoding="utf-8") as log:
                print(f"{status}: {reason or 'the sweep was stopped'}", file=log)


def _submitted(error: BaseException) -> list[Any]:
    """The jobs that the submitit launcher left going. Only its stack frame has their handles."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        in_submitit = frame.f_globals["__name__"].endswith(".submitit_launcher")
        if in_submitit and frame.f_code.co_name == "launch":
            return list(frame.f_locals.get("jobs", ()))
    return []
