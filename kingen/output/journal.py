"""Keeps a run on disk: its checkpoints, and with `output` its frames and at last its result."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from time import monotonic
from typing import Any

from kingen.errors import RunError, StorageError, warn
from kingen.output.checkpoint import restart_group
from kingen.output.framer import Framer
from kingen.output.identity import describe
from kingen.output.keeper import Run
from kingen.output.own_parts import digests
from kingen.output.request import beside, is_same
from kingen.output.workspace import claim_frames, require_disk, require_no_unfinished_run
from kingen.runtime.interruptions import Interruptions
from kingen.runtime.restart import capture, numbers_of
from kingen.runtime.state import State
from kingen.solution import Solution
from kingen.storage.contents import Contents
from kingen.storage.conversion import to_json
from kingen.storage.files import reading, write
from kingen.storage.frames import FrameFile


class Journal(Framer):
    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self._output, earlier = run.request.output, run.request.earlier
        self._path = run.request.checkpoint or beside(self._output or Path(), "checkpoint")
        self._store: FrameFile | None = None
        self._signals = Interruptions()
        self._started = monotonic() - (earlier.facts.get("seconds", 0) if earlier else 0)
        self._due = 0.0

    def __exit__(self, *_: Any) -> None:
        if self._store:
            self._store.unlock()
        self._signals.release()

    def at_start(self) -> None:
        request = self._run.request
        if not request.earlier:
            for path in filter(
                None, (request.checkpoint, self._output and beside(self._output, "checkpoint"))
            ):
                require_no_unfinished_run(path)
        if self._output:
            if not (request.stop or request.earlier):
                require_disk(self._output, 8 * self._frames.width * len(self._run.plan.times))
            self._frames = self._store = claim_frames(self._output, self._layout, request.earlier)
        if earlier := request.earlier:
            with reading(earlier.path):
                times = earlier.contents.arrays["t"].values[:]
                for index in range(self._frames.count, len(times)):
                    self._frames.append(earlier.contents.arrays, index)
            self._last = times.max(initial=self._last)
        self._signals.hold()
        self._checkpoint()

    def after_burst(self, state: State) -> None:
        try:
            super().after_burst(state)
        except RunError:
            raise
        except BaseException:  # from `progress`, which may cancel a run in this way
            self._try_checkpoint()
            raise
        if self._signals.pending or monotonic() >= self._due:
            self._try_checkpoint()
        if self._signals.pending:
            self._signals.release()
            self._signals.hold()  # the program's own handler has let the run go on

    def finish(self) -> Solution:
        if self._output:  # so that a failure to assemble the result costs no step
            self._try_checkpoint()
            self._signals.release()
        contents = replace(self._contents(), restart=self._restart(finished=True))
        try:
            if self._output:
                write(self._output, contents, self._store.run if self._store else None)
            if self._run.request.checkpoint:
                write(self._path, replace(contents, attributes=contents.attributes | {"kind": "checkpoint"}))
        except StorageError as error:
            error.args = (f"{error} The run can be resumed from {self._path}.",)
            error.solution = self._solution(contents)
            raise
        self._tidy()
        return self._solution(contents)

    def fail(self, error: RunError) -> None:
        """The times that were reached go beside the output, which an earlier result may hold."""
        if self._output and not self._store:  # the initial state has failed
            super().fail(error)
            return
        contents = self._contents()
        error.solution = self._solution(contents)
        if self._output:
            path = self._output.with_name(f"{self._output.stem}.partial{self._output.suffix}")
            try:
                write(path, replace(contents, attributes=contents.attributes | {"failure": str(error)}))
            except StorageError as reason:
                error.args = (f"{error} The times that it reached are not saved: {reason}",)
            else:
                error.args = (f"{error} The times that it reached are in {path}.",)
                if not self._run.request.checkpoint:
                    self._tidy()

    def _tidy(self) -> None:
        """The checkpoint goes first, since it needs the frames."""
        if self._output and self._store:
            with suppress(OSError):
                named, passing = self._run.request.checkpoint, beside(self._output, "checkpoint")
                if not (named and is_same(named, passing)):
                    passing.unlink(missing_ok=True)
                self._store.path.unlink()

    def _try_checkpoint(self) -> None:
        """A run that can still finish is not ended for want of one."""
        try:
            self._checkpoint()
        except StorageError as error:
            self._due = monotonic() + self._run.request.interval
            warn(f"The last checkpoint stays as it was, since {error}")

    def _checkpoint(self) -> None:
        contents = self._contents()
        attributes, arrays = contents.attributes | {"kind": "checkpoint"}, contents.arrays
        if store := self._store:
            store.sync()
            attributes["frames"] = to_json(
                {"file": self._relative(store.path), "run": store.run, "count": store.count}
            )
            arrays = store.arrays(count=0)
        write(
            self._path,
            Contents(attributes, arrays, self._restart(finished=False)),
            f"{store.run}c" if store else None,
        )
        self._due = monotonic() + self._run.request.interval

    def _restart(self, finished: bool) -> Contents:
        run, problem = self._run, self._run.plan.problem
        facts = {
            "problem": describe(problem, run.plan.setting),
            "defaults": {"parameters": dict(problem.parameters), "cells": problem.cells},
            "own_parts": digests(run.plan.method.keywords, problem.model._equation),
            "t_end": run.plan.setting.t_end,
            "first_peaks": numbers_of(run.watch.first_peaks),
            "output": self._output and self._relative(self._output),
            "seconds": monotonic() - self._started,
            "finished": finished,
        }
        return restart_group(capture(run.state), facts)

    def _relative(self, path: Path) -> str:
        """To the checkpoint, so that a folder can be moved."""
        return os.path.relpath(path.parent.resolve() / path.name, self._path.parent.resolve())
