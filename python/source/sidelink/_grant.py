"""A grant that also sets the power or the MCS."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Grant:
    """Some subchannels of one subframe. It unpacks as `subframe, subchannels`, as a plain pair does.

    Args:
        subframe: Counted from 0. In a selector's answer, the slot.
        subchannels: Such as `[0, 1]`.
        tx_power_dbm: Up to the class's power, which is the default.
        mcs: Any of the technology's table, if the class has an MCS.
    """

    subframe: int
    subchannels: Sequence[int]
    tx_power_dbm: float | None = None
    mcs: int | None = None

    def __iter__(self) -> Iterator[Any]:
        return iter((self.subframe, self.subchannels))

    def __getitem__(self, index: int) -> Any:
        return (self.subframe, self.subchannels)[index]
