"""First in, first out: the resident that was stored longest ago leaves. Hits change nothing."""

from collections import OrderedDict

from edgefield_policies.contract import Context, Policy


class FIFO(Policy):
    """Evicts the resident that was stored first."""

    name = "fifo"

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._order: OrderedDict[str, None] = OrderedDict()

    def victim(self, key: str) -> str:
        return next(iter(self._order))

    def on_insert(self, key: str, size: int) -> None:
        self._order[key] = None

    def on_remove(self, key: str) -> None:
        del self._order[key]
