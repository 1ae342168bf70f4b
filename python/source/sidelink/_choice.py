"""A selector's answer, with more than the resources."""

from dataclasses import KW_ONLY, dataclass
from typing import Any


@dataclass(slots=True)
class Choice:
    """Resources, and what is to differ from the standard.

    At the occasion `selection`, what it leaves out follows the config. On the others it stays as
    the selector last set it.

    Args:
        candidates: An index, a list with one for each copy, or `"keep"`.
        tx_power_dbm: Up to the class's power.
        mcs: Each candidate becomes as wide as the message then needs.
        reservation_ms: The interval: whole slots, from 1 to 1000 ms.
        counter: For how many messages the resources are kept, this one included.
        once: Sends only this message there, unannounced. A reservation stands, its turn unused.
        ask_after: Has the selector asked again so many messages later, with the occasion `reminder`.
        ask_at_every_check: Has it asked at checks that the resources pass, too.
    """

    candidates: Any
    _: KW_ONLY
    tx_power_dbm: float | None = None
    mcs: int | None = None
    reservation_ms: float | None = None
    counter: int | None = None
    once: bool = False
    ask_after: int | None = None
    ask_at_every_check: bool = False
