"""The least pipeline: it squares numbers, in series of ten that share their first."""

from dataclasses import dataclass, field

from slabwise.files.folders.layout import Layout, gzipped, line
from slabwise.files.folders.result import FolderResult
from slabwise.runner.manifest import Description
from slabwise.runner.tasks import Needs, Plan, Stage, Worker

TABLES = {
    "squares.tsv.gz": {"number": int, "square": int, "first": int},
    "tasks.tsv": {"number": int, "status": str, "error": str},
}


@dataclass
class Squares(Plan):
    layout = Layout("table of squares", "squares", 1, TABLES)
    n_tasks = 30
    needs = Needs(sharing=True)

    parameters: dict = field(default_factory=dict)
    failing: tuple = ()
    unshared: tuple = ()

    def describe(self):
        return Description(
            settings={"parameters": self.parameters},
            contents={"numbers": [[self.n_tasks]]},
            paths={},
            defaults={"parameters": {"base": 10}},
        )

    def series(self):
        return [range(first, first + 10) for first in (20, 0, 10)]

    def load(self, task):
        return 0.4


class Squarer(Worker):
    def stages(self):
        return [Stage("power", [["1", "2"], ["power"]])]

    def prepare(self, item):
        earlier = sum(path.is_file() for path in (self.scratch / "1", self.scratch / "2"))
        (self.scratch / item).write_text(str(earlier))

    def share(self, task):
        if task // 10 in self.plan.unshared:
            raise KeyError("no series")
        return task // 10 * 10

    def solve(self, task, shared):
        if task in self.plan.failing:
            raise ValueError("not\nthis one")
        power = int((self.scratch / "power").read_text())
        return gzipped(line(task, task**power, shared)), line(task, "ok", "")

    def failure(self, task, error, seconds):
        return b"", line(task, "failed", error)


class SquaresResult(FolderResult):
    _layout, _task_name = Squares.layout, "number {number}"
