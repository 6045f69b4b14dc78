"""The names under which users save routes and traces."""

import unicodedata

from pgeco.errors import InputError, UnknownNameError, suggest
from pgeco.store import networks
from pgeco.store.connection import Transaction

_MAX_LENGTH = 100
_NOT_IN_A_NAME = {"Cc", "Cs"}  # Unicode's control characters and surrogates.


class SavedNames:
    """A network's names of one `kind`, which `query` lists. Other savers are kept out until the transaction ends."""

    def __init__(self, tx: Transaction, network: str, kind: str, query: str) -> None:
        self._network, self._kind = network, kind
        tx.run("SELECT pg_advisory_xact_lock(hashtext(:kind), hashtext(:name))", kind=f"pgeco {kind}", name=network)
        self.fingerprint = networks.find(tx, network)["fingerprint"]
        self._names = list(tx.run(query, network=network).scalars())

    def check_free(self, name: str, *, replace: bool) -> None:
        """Refuse a name that is not valid, or is taken."""
        is_text = isinstance(name, str) and not _NOT_IN_A_NAME.intersection(map(unicodedata.category, name))
        if not (is_text and name.strip() and len(name) <= _MAX_LENGTH):
            raise InputError(f"{name!r} cannot name the {self._kind}. Use one line of 1 to {_MAX_LENGTH} characters.")
        if name in self._names and not replace:
            raise InputError(
                f"{self._network} already has the {self._kind} {name!r}. "
                "Add --replace (replace=True), or choose another name."
            )

    def check_known(self, name: str, command: str) -> None:
        """Refuse a name under which `command` has saved nothing."""
        if name not in self._names:
            remedy = suggest(name, self._names) if self._names else f"Save with `pgeco {command} NAME`."
            message = f"The network {self._network} has no {self._kind} named {name!r}. {remedy}"
            raise UnknownNameError(message, kind=self._kind, name=name)
