"""Long random work: in seeded blocks, so that any number of workers gives the same numbers."""

import sys
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from ..options import Seed, check_flag, check_jobs, draw_seed

T = TypeVar("T")


@dataclass(frozen=True)
class Runner:
    """A seed, and how to run the work that it drives."""

    seed: int
    n_jobs: int | None = None
    progress: bool | None = None

    @classmethod
    def from_options(cls, rng: Seed, n_jobs: int | None, progress: bool | None) -> "Runner":
        shown = None if progress is None else check_flag("progress", progress)
        return cls(draw_seed(rng), check_jobs(n_jobs), shown)

    def run(
        self, label: str, work: Callable[..., T], tasks: Sequence[Any], stream: int = 0
    ) -> list[T]:
        """Return `work(task, rng)` for each task, in order. Each has its own generator."""
        seeds = np.random.SeedSequence([self.seed, stream]).spawn(len(tasks))
        calls = [(task, np.random.default_rng(s)) for task, s in zip(tasks, seeds, strict=True)]
        if len(calls) == 1 and not self.progress:
            return [work(*calls[0])]
        from joblib import Parallel, delayed

        try:
            pool = Parallel(n_jobs=self.n_jobs, return_as="generator")
        except ValueError:  # Not every backend can hand results over as they come.
            pool = Parallel(n_jobs=self.n_jobs)
        finished = pool(delayed(work)(*call) for call in calls)
        return list(with_progress(finished, label, len(calls), self.progress))


def with_progress(
    items: Iterable[T], label: str, total: int, progress: bool | None = None
) -> Iterable[T]:
    """By default a bar appears after a second, if someone is watching."""
    if not (progress or (progress is None and _is_watched())):
        return items
    from tqdm import tqdm

    # A notebook shows stderr in a red box, which would stay behind once the bar is cleared.
    stream = sys.stdout if _is_in_a_notebook() else sys.stderr
    return tqdm(items, label, total=total, leave=False, file=stream, delay=0 if progress else 1)


def block_sizes(total: int, most: int) -> list[int]:
    most = max(1, most)
    return [min(most, total - start) for start in range(0, total, most)]


def _is_in_a_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


def _is_watched() -> bool:
    return _is_in_a_notebook() or (sys.stderr is not None and sys.stderr.isatty())
