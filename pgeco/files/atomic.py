"""The one writer. A file is written whole or not at all, and never over an input or a user's own work."""

import os
import secrets
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from pgeco.errors import InputError
from pgeco.files import seals


@dataclass
class _Scope:
    inputs: set[Path] = field(default_factory=set)
    overwrite: bool = False


# A program's inputs are remembered while it runs, since any later result may come from them.
_PROGRAM = _Scope()
_scope = ContextVar("scope", default=_PROGRAM)


@contextmanager
def command_scope(inputs: Iterable[Path], *, overwrite: bool) -> Iterator[None]:
    """Give every write in the block a command's inputs and its --overwrite."""
    token = _scope.set(_Scope(set(map(_real, inputs)), overwrite))
    try:
        yield
    finally:
        _scope.reset(token)


def note_input(path: Path) -> None:
    """Keep a file that is being read from being replaced."""
    _scope.get().inputs.add(_real(path))


def suffix_of(path: str | os.PathLike[str], *allowed: str) -> str:
    """The suffix of a file to write, in lower case, if it is one of these."""
    suffix = Path(path).suffix.lower()
    if suffix not in allowed:
        raise InputError(f"Cannot write {path}. Give a name that ends in {' or '.join(allowed)}.")
    return suffix


def check_output(path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Refuse what `writing` would refuse, so that no long work is done in vain."""
    target = _target(path)
    if overwrite or _scope.get().overwrite or not target.exists():
        return
    kind = seals.KINDS.get(target.suffix.lower()) or seals.KINDS.get(Path(path).suffix.lower())
    if kind and target.stat().st_size and not seals.is_intact(target):
        raise InputError(
            f"{path} is {kind} that pgeco did not write, or that has been changed since, and what it holds would be "
            "lost. Give another name, or replace it with --overwrite (in Python, overwrite=True)."
        )


@contextmanager
def writing(path: str | os.PathLike[str], *, overwrite: bool = False) -> Iterator[Path]:
    """`replacing`, for a name that a user gave. Only `overwrite` replaces their own file of one of `seals.KINDS`."""
    check_output(path, overwrite=overwrite)
    with replacing(path) as draft:
        yield draft
        seals.seal(draft)
        check_output(path, overwrite=overwrite)  # The user may have saved it meanwhile.


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a hidden path with the same suffix, which takes the place of `path` if the block succeeds.

    A link is followed, and a file that is replaced keeps its rights.
    """
    target = _target(path)
    draft = target.with_name(f".part-{secrets.token_hex(4)}-{Path(path).name}")
    try:
        if target.exists():
            draft.touch(0o600)
        yield draft
        if target.exists():
            _copy_rights(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
    _scope.get().inputs.discard(target)  # An input of this name had been deleted.


def _real(path: str | os.PathLike[str]) -> Path:
    return Path(os.path.realpath(path))


def _target(path: str | os.PathLike[str]) -> Path:
    """The file that a write to `path` would make or replace, if it may."""
    target = _real(path)
    folder = target.parent if Path(path).is_symlink() else Path(path).parent
    if not folder.is_dir():
        raise InputError(f"Cannot write {path}: the folder {folder} does not exist. Create it first.")
    if os.path.lexists(target) and not target.is_file():
        kind = "a folder" if target.is_dir() else "not an ordinary file"
        raise InputError(f"Cannot write {path}: it is {kind}. Give a file name.")
    if not os.access(folder, os.W_OK):
        raise InputError(f"Cannot write {path}: you may not write in the folder {folder}. Choose another.")
    for source in tuple(_scope.get().inputs):
        with suppress(OSError):
            if target.samefile(source):
                raise InputError(f"Writing {path} would overwrite a file that was read as input. Give another name.")
    return target


def _copy_rights(old: Path, new: Path) -> None:
    status = old.stat()
    mode = stat.S_IMODE(status.st_mode)
    with suppress(PermissionError):  # Only root may give a file away.
        os.chown(new, status.st_uid, -1)
    try:
        os.chown(new, -1, status.st_gid)
    except PermissionError:
        mode &= ~stat.S_IRWXG  # Another group must not gain the old one's rights.
    new.chmod(mode)
