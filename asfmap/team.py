"""One set of threads for all tasks, and for the tasks that those start.

With a `ThreadPoolExecutor` for each level, the threads multiply. With one for all levels, the tasks
that wait would block those they wait for. Here a thread that has to wait does that work itself.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from functools import partial
from typing import Any

# The groups whose tasks have led to the present code, and `_TURN` if it has the turn.
_owners: ContextVar[tuple[object, ...]] = ContextVar("owners", default=())
_TURN = object()


class QueuedCall:
    """A call that one of a team's threads will make, in the context of the code that asked."""

    def __init__(self, team: "Team", call: Callable[[], Any], group: object) -> None:
        self._team, self._call, self._context = team, call, copy_context()
        self.owners = (*_owners.get(), group)
        self._context.run(_owners.set, self.owners)
        self._value: Any = None
        self._error: BaseException | None = None
        self.is_done = False

    def run(self) -> None:
        try:
            self._value = self._context.run(self._call)
        except BaseException as error:
            self._error = error
            if not isinstance(error, Exception):  # Ctrl+C is meant for this thread too
                raise
        finally:
            del self._call  # its arguments may be large
            self.is_done = True

    def result(self) -> Any:
        """Work for this task's group until the task is done."""
        self._team.work_until(lambda: self.is_done, self.owners[-1])
        if self._error:
            raise self._error
        return self._value


class Team:
    """A caller and its helpers, `size()` threads in all. A helper ends when no task waits."""

    def __init__(self, size: Callable[[], int]) -> None:
        self._size, self._changed = size, threading.Condition()
        self._waiting: list[QueuedCall] = []
        self._running: set[QueuedCall] = set()
        self._helpers = 0
        self._turn = threading.Lock()

    def submit(self, call: Callable[[], Any], group: object = None) -> QueuedCall:
        """Add a task to those that wait."""
        task, size = QueuedCall(self, call, group), self._size()
        with self._changed:
            self._waiting.append(task)
            self._changed.notify_all()
            if self._helpers < size - 1:
                with suppress(RuntimeError):  # the system allows no more threads
                    threading.Thread(target=self._help, name="asfmap").start()
                    self._helpers += 1
        return task

    @contextmanager
    def group(self) -> Iterator[Callable[[Callable[[], Any]], QueuedCall]]:
        """Give a `submit`. Tasks that have not begun when the block ends are dropped.

        An error waits for those that have begun, but Ctrl+C does not.
        """
        group, has_failed = object(), False
        try:
            yield partial(self.submit, group=group)
        except Exception:
            has_failed = True
            raise
        finally:
            with self._changed:
                self._waiting = [task for task in self._waiting if task.owners[-1] is not group]
            if has_failed:
                self.work_until(lambda: all(group not in t.owners for t in self._running), group)

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Let one thread at a time into a block. The others do the tasks that it starts there."""
        self.work_until(partial(self._turn.acquire, blocking=False), _TURN)
        token = _owners.set((*_owners.get(), _TURN))
        try:
            yield
        finally:
            _owners.reset(token)
            with self._changed:
                self._turn.release()
                self._changed.notify_all()

    def work_until(self, is_ready: Callable[[], bool], owner: object) -> None:
        """Take only the tasks of one owner. Any other might wait for the caller's own work."""
        while True:
            with self._changed:
                while not (ready := is_ready()) and not (task := self._take(owner)):
                    self._changed.wait()
            if ready:
                return
            assert task
            self._run(task)

    def _help(self) -> None:
        while True:
            with self._changed:
                if not (task := self._take()):
                    self._helpers -= 1
                    return
            with suppress(BaseException):  # whoever asks for the result gets it
                self._run(task)

    def _take(self, owner: object = None) -> QueuedCall | None:
        for task in self._waiting:
            if owner is None or owner in task.owners:
                self._waiting.remove(task)
                self._running.add(task)
                return task
        return None

    def _run(self, task: QueuedCall) -> None:
        try:
            task.run()
        finally:
            with self._changed:
                self._running.discard(task)
                self._changed.notify_all()
