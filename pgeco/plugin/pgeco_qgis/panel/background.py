"""Asking the database without freezing the window."""

from __future__ import annotations

import traceback
from collections.abc import Callable
from typing import Any

from qgis.core import QgsApplication, QgsFeedback, QgsMessageLog, QgsTask

from .. import connections
from ..database import Database
from ..errors import Cancelled, Problem


class _Question(QgsTask):
    def __init__(self, connection: tuple[str, str], ask: Callable[[Database], Any]) -> None:
        super().__init__("pgeco", QgsTask.Flag.CanCancel)
        self._connection, self._ask = connection, ask
        self._feedback = QgsFeedback()
        self.answer: Any = None
        self.problem: str | None = None

    def run(self) -> bool:
        try:
            self.answer = self._ask(Database(*self._connection, self._feedback))
        except Cancelled:
            pass
        except Problem as problem:
            self.problem = str(problem)
        except Exception:  # It would be lost with this thread.
            QgsMessageLog.logMessage(traceback.format_exc(), "pgeco")
            self.problem = "The plugin failed. The pgeco tab of the Log Messages panel has the details."
        return True  # For a task that fails, QGIS would raise a notification of its own.

    def cancel(self) -> None:
        self._feedback.cancel()
        super().cancel()


class Asker:
    """Asks one question at a time. A new one cancels the last, whose answer is never shown."""

    def __init__(self, on_problem: Callable[[str], None]) -> None:
        self._on_problem = on_problem
        self._current: _Question | None = None
        self._running: list[_Question] = []  # Python must keep a task until it ends.

    def ask(self, connection: str, ask: Callable[[Database], Any], on_answer: Callable[[Any], None]) -> None:
        """Run `ask` in another thread, and `on_answer` in this one."""
        self.cancel()
        question = _Question(connections.find(connection), ask)
        question.taskCompleted.connect(lambda: self._ended(question, on_answer))
        question.taskTerminated.connect(lambda: self._ended(question, on_answer))
        self._current = question
        self._running.append(question)
        QgsApplication.taskManager().addTask(question)

    def cancel(self) -> None:
        question, self._current = self._current, None
        if question is not None:
            question.cancel()

    def _ended(self, question: _Question, on_answer: Callable[[Any], None]) -> None:
        self._running.remove(question)
        if question is not self._current:
            return
        self._current = None
        if question.answer is None:
            self._on_problem(question.problem or "Cancelled.")
        else:
            on_answer(question.answer)
