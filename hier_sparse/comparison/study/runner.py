"""A study from matrix to matrix and from row to row, passing over those that its file has."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from ...factorization.registry import Kind, method_names, registered_method
from ...inputs.sparse import Triangle
from ...support.atomic import FilePath
from ...support.errors import warn
from ...support.progress import Progress
from ...symbolic.orderings.choice import registered
from ..peers import NEEDS
from ..report import Verification
from ..strategies import Choice, label
from . import steps
from .journal import COLUMNS, Journal, Record
from .result import Study
from .sources import digest
from .worker import Failure, Lost, Worker

INDEFINITE = "{} is not positive definite, so it is factored as an indefinite matrix."


@dataclass(frozen=True)
class Settings:
    """The arguments of `compare`, once checked, and the options for `read_matrix`."""

    choice: Choice
    repeats: int
    max_flops: float | None
    timeout: float | None
    seed: int
    definite: bool | None
    triangle: Triangle
    verify: bool
    reading: dict[str, Any] = field(default_factory=dict)
    notes_kind: bool = False


def run_study(
    sources: dict[str, Any],
    settings: Settings,
    csv: FilePath | None,
    callback: Progress | None,
    say: Callable[[str], object] = warn,
) -> Study:
    """`say` gets what a reader had to assume."""
    journal, worker, records = Journal(csv), Worker(), []
    reports: dict[str, Verification] = {}
    try:
        for done, (name, source) in enumerate(sources.items()):

            def announce(step: str, done: int = done, name: str = name) -> None:
                if callback:
                    callback(done, len(sources), f"{name}: {step}")

            turn = _Turn(name, source, settings, journal, worker, say)
            records += turn.run(announce)
            reports |= {name: turn.report} if turn.report is not None else {}
    finally:
        worker.close()
        journal.rewrite()
    return Study(tuple(records), reports)


class _Turn:
    """One matrix. It is loaded only if a row is missing, and again if the worker is lost."""

    def __init__(
        self, name: str, source: Any, settings: Settings, journal: Journal, worker: Worker,
        say: Callable[[str], object],
    ) -> None:  # fmt: skip
        self._source, self._settings, self._journal = source, settings, journal
        self._worker, self._say, self._is_loaded, self._has_run = worker, say, False, False
        self.report: Verification | None = None
        reading = {key: value for key, value in settings.reading.items() if value is not None}
        own = digest(source, settings.definite, settings.triangle, settings.seed, reading)
        self._shared: Record = {"matrix": name, "digest": own, "kind": None}
        self._limits = {"timeout": settings.timeout, "max_flops": settings.max_flops}
        self._saved = journal.of(name)
        for key, record in list(self._saved.items()):
            if record["digest"] != own or record["method"] is None:
                del self._saved[key]
            else:
                self._shared["kind"] = record["kind"]

    def run(self, announce: Callable[[str], None]) -> list[Record]:
        """Its records; or one without a method, if no method can have it."""
        name, records = self._shared["matrix"], []
        try:
            if self._shared["kind"] is None:
                announce("reading")
                self._load()
            kind: Kind = "mlr" if self._shared["kind"] == "mlr" else "sparse"
            for method, title in self._settings.choice.pairs(
                kind, self._shared["kind"] == "definite"
            ):
                key = name, method, label(method, title, kind)
                if not self._still_holds(self._saved.get(key)):
                    announce(", ".join(filter(None, key[1:])))
                    self._add({"method": method, "ordering": key[2]} | self._row(method, title))
                records.append(self._saved[key])
            if self._settings.verify:
                if self._has_run or not records[-1]["verification"]:
                    announce("verifying")
                    records[-1]["verification"] = self._verdict(records, kind)
                    self._journal.add(records[-1])
                for record in records:  # the file gets these when it is rewritten
                    record["verification"] = records[-1]["verification"]
        except Failure as failure:
            self._add({"not_run": str(failure)})
            records.append(self._saved[name, None, None])
        return records

    def _still_holds(self, record: Record | None) -> bool:
        """A row that did not run is tried again under other limits, or if it lacked a package."""
        if record is None or record["not_run"] is None:
            return record is not None
        is_same = all(record[name] == limit for name, limit in self._limits.items())
        return is_same and not record["not_run"].startswith(NEEDS)

    def _add(self, record: Record) -> None:
        self._journal.add(dict.fromkeys(COLUMNS) | self._shared | self._limits | record)
        self._shared.pop("pattern", None)  # once is enough

    def _load(self) -> None:
        settings, call, shared = self._settings, self._worker.call, self._shared
        if self._is_loaded:
            return
        notes = call(steps.read, self._source, settings.reading, settings.seed)
        if shared["kind"] is None:
            shared["kind"] = guess = call(steps.guess_kind, settings.definite, settings.triangle)
            for message in notes:
                self._say(f"{shared['matrix']}: {message}")
            if guess != "mlr" and settings.definite is None:
                limits = settings.triangle, settings.max_flops
                try:
                    shared["kind"] = call(steps.prove_kind, *limits, timeout=settings.timeout)
                except Lost:  # other methods may yet succeed, on the guess
                    return self._load()
            if shared["kind"] == "indefinite" and settings.notes_kind:
                self._say(INDEFINITE.format(shared["matrix"]))
        options = settings.choice.orderings is None, settings.repeats, settings.max_flops
        shared |= call(steps.start, shared["kind"], settings.triangle, *options, settings.seed)
        shared |= call(steps.machine)
        self._is_loaded = True

    def _row(self, method: str, title: str | None) -> Record:
        self._load()
        self._has_run = True
        ordering: Any = title and self._settings.choice.ordering(title)
        ordering = registered.get(ordering, ordering) if isinstance(ordering, str) else ordering
        call, timeout = self._worker.call, self._settings.timeout
        try:
            call(steps.prepare, method, title, registered_method(method))
            return call(steps.run, method, title, ordering, timeout=timeout).to_record()
        except Failure as failure:
            self._is_loaded &= not isinstance(failure, Lost)
            return {"not_run": str(failure)}

    def _verdict(self, records: list[Record], kind: Kind) -> str:
        """Of `verify`, on those of our methods and the users' that gave an answer."""
        ran = [x["method"] for x in records if x["not_run"] is None]
        if not (methods := [x for x in dict.fromkeys(ran) if x in ("auto", *method_names(kind))]):
            return "skipped: no method ran that it can check"
        self._load()
        call, settings = self._worker.call, self._settings
        try:
            for method in methods:
                call(steps.prepare, method, None, registered_method(method))
            options = methods, settings.seed, settings.max_flops
            self.report = report = call(steps.verified, *options, timeout=settings.timeout)
        except Failure as failure:
            return f"unfinished: {failure}"
        if report.ok or not report.problems:
            return "ok" if report.ok else "skipped: every method declined"
        return f"failed: {' '.join(report.problems)}"
