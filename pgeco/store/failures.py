"""The translation of the database's errors into pgeco's."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import psycopg
import sqlalchemy
from psycopg import errors

from pgeco.errors import BY_SQLSTATE, InputError, PgecoError, SetupError

_TIME_LIMITS = """
    SELECT name, current_setting(name) FROM pg_catalog.pg_settings WHERE setting <> '0' AND name IN (
        'statement_timeout', 'lock_timeout', 'transaction_timeout', 'idle_in_transaction_session_timeout')"""
_TRANSACTION_TIMED_OUT = ("25P03", "25P04")


@dataclass
class Circumstances:
    """What explains a failure. It is noted beforehand, since a server that ends a session may leave no word."""

    is_standby: bool = False
    is_read_only: bool = False
    time_limits: dict[str, str] = field(default_factory=dict)

    def note(self, connection: psycopg.Connection[Any]) -> None:
        """Take them from a new connection."""
        self.is_standby = connection.info.parameter_status("in_hot_standby") == "on"
        self.is_read_only = connection.info.parameter_status("default_transaction_read_only") == "on"
        with connection.transaction():
            self.time_limits = dict(connection.execute(_TIME_LIMITS).fetchall())


@contextmanager
def translated(circumstances: Circumstances) -> Iterator[None]:
    """Raise the errors that a user can mend as pgeco's. Any other is a fault in pgeco, and keeps its traceback."""
    try:
        yield
    except (sqlalchemy.exc.DBAPIError, psycopg.Error) as error:
        cause = error.orig if isinstance(error, sqlalchemy.exc.DBAPIError) else error
        if isinstance(cause, psycopg.Error) and (known := _explain(cause, circumstances)):
            raise known from None
        raise


def _explain(error: psycopg.Error, circumstances: Circumstances) -> PgecoError | None:
    message = error.diag.message_primary or str(error).strip().splitlines()[0]
    if kind := BY_SQLSTATE.get(error.sqlstate or ""):
        sentences = filter(None, [message, error.diag.message_hint])
        facts = json.loads(error.diag.message_detail or "{}")
        return kind(" ".join(sentences), hint=error.diag.message_hint, **facts)
    if isinstance(error, errors.DependentObjectsStillExist):
        return InputError(f"Other objects depend on it; drop or change them first:\n{error.diag.message_detail}")
    if circumstances.is_standby and (words := _on_standby(error, message)):
        return SetupError(words)
    words = _on_any_server(error, message, circumstances)
    return SetupError(words) if words else None


def _on_standby(error: psycopg.Error, message: str) -> str | None:
    remedy = "Run it again or on the primary, or turn on the standby's hot_standby_feedback."
    if isinstance(error, errors.ReadOnlySqlTransaction | errors.ObjectNotInPrerequisiteState):
        return "The server is a standby, which only reads. Run this command on the primary."
    if isinstance(error, errors.SerializationFailure | errors.DeadlockDetected):
        return f"The standby stopped the command, to replay changes from the primary: {message}. {remedy}"
    return None


def _on_any_server(error: psycopg.Error, message: str, circumstances: Circumstances) -> str | None:
    if isinstance(error, errors.ReadOnlySqlTransaction) and circumstances.is_read_only:
        return (
            f"The database refused: {message}. The role or the database has default_transaction_read_only on. "
            "Use another, or lift that with PGOPTIONS='-c default_transaction_read_only=off'."
        )
    if isinstance(error, errors.InsufficientPrivilege | errors.ReadOnlySqlTransaction):
        return f"The database refused: {message}. Connect as the role that owns pgeco's schemas."
    if isinstance(error, errors.DeadlockDetected):
        return f"{message.rstrip('.')}. This command gave way and changed nothing. Run it again."
    if isinstance(error, errors.DiskFull):
        return f"The database's disk is full: {message}. The unfinished step changed nothing. Make room."
    limits = _advice_on_limits(circumstances.time_limits)
    if isinstance(error, errors.QueryCanceled | errors.LockNotAvailable) or error.sqlstate in _TRANSACTION_TIMED_OUT:
        return f"The database stopped the command: {message}. The unfinished step changed nothing.{limits}"
    if isinstance(error, psycopg.OperationalError):
        return f"The database broke off: {message}. The unfinished step changed nothing; run it again.{limits}"
    return None


def _advice_on_limits(time_limits: dict[str, str]) -> str:
    if not time_limits:
        return ""
    in_force = " and ".join(f"{name} = {limit}" for name, limit in time_limits.items())
    lifted = " ".join(f"-c {name}=0" for name in time_limits)
    return f" The session had {in_force}. Lift that with PGOPTIONS='{lifted}'."
