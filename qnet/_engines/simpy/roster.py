"""Who is on duty, among a station's servers or a resource's units."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Protocol

from qnet._engines import tally
from qnet._engines.simpy.clock import SHIFT, Steps
from qnet._shop.schedule import Schedule

if TYPE_CHECKING:
    from qnet._engines.simpy.shop import LiveShop

FEATURES = "station.shifts station.calendar"


class Member(Protocol):
    number: int
    on_duty: bool

    @property
    def is_busy(self) -> bool: ...
    def react(self) -> None: ...


class Roster:
    """`number` counts the stations and then the resources. `changed` is called after each change of shift."""

    def __init__(
        self,
        shop: "LiveShop",
        number: int,
        members: Sequence[Member],
        shifts: Schedule,
        changed: Callable[[], None],
    ) -> None:
        self._shop, self._members, self._on_duty = shop, members, len(members)
        self._meter = tally.station_meters(shop.network, number) + tally.DUTY
        shop.log.change(self._meter, 0.0, self._on_duty)
        self._staff(int(shifts.levels[0]))
        shop.env.start(self._work_shifts(shifts, SHIFT + number, changed))

    def _work_shifts(self, shifts: Schedule, turn: int, changed: Callable[[], None]) -> Steps[None]:
        env, changes = self._shop.env, shifts.changes()
        next(changes)
        for time, wanted in changes:
            yield env.at(max(time, env.now), turn)
            self._staff(int(wanted))
            changed()

    def _staff(self, wanted: int) -> None:
        """Those with work in hand are the last to go off duty, and the first to come on."""
        adding = wanted > self._on_duty
        ranked = sorted(self._members, key=lambda one: (not one.is_busy, one.number), reverse=not adding)
        changing = [member for member in ranked if member.on_duty != adding]
        for member in changing[: abs(wanted - self._on_duty)]:
            member.on_duty = adding
            member.react()
        self._shop.log.change(self._meter, self._shop.now, wanted - self._on_duty)
        self._on_duty = wanted

    def relieve_with(self, member: Member) -> None:
        """One who has just fallen free goes off duty in place of one who is off duty with work in hand."""
        if member.on_duty and self._on_duty < len(self._members):
            for other in self._members:
                if other.is_busy and not other.on_duty:
                    member.on_duty, other.on_duty = False, True
                    other.react()
                    return
