"""Standing by, taking over, and letting a change through only while it can be stored."""

import contextlib
import math
import time
from collections.abc import Iterator

import eventlet
import eventlet.semaphore
from eventlet import tpool

from splitwood_controller.control import NotLeader, NotStored
from splitwood_controller.records import now
from splitwood_controller.service.runner import EngineRunner
from splitwood_controller.service.sync import StateSync
from splitwood_controller.state.store import Election, Identity, Store, StoreError

# How often the store is asked who leads. With etcd's lease of 2 s, which it checks twice a second,
# this keeps a take-over within 3 s.
BEAT = 0.2
# A controller that was killed and started again waits this long for its own old lease to end.
_OWN_LEASE_SECONDS = 4.0
# A full disk is not worth compressing a plan for at every beat.
_SAVE_RETRY_SECONDS = 5.0


class Leadership:
    """`leader` is the controller that holds the lock or lease, as far as we know."""

    def __init__(self, runner: EngineRunner, sync: StateSync, store: Store) -> None:
        self.leader: Identity | None = None
        self.turn = eventlet.semaphore.Semaphore()
        self._runner, self._engine, self._sync = runner, runner.engine, sync
        self._store, self._identity = store, store.identity
        self._tenure: int | None = None
        self._term = 0
        self._outage: StoreError | None = None
        self._unwritable: StoreError | None = None
        self._save_at = -math.inf

    def start(self) -> None:
        """Lead or stand by. Raises `InputError` if there is no true plan to lead with."""
        with self._store_watched():
            give_up_at = now() + _OWN_LEASE_SECONDS
            while self._is_our_predecessor(election := self._campaign()) and now() < give_up_at:
                eventlet.sleep(BEAT)
            if election.tenure is None:
                self._stand_by(election.leader)
            else:
                self._take_over(election.tenure, starting=True)

    def beat(self) -> None:
        with self.turn, self._store_watched():
            election = self._campaign()
            if election.tenure is None:
                self._stand_by(election.leader)
            elif election.tenure != self._tenure:
                self._take_over(election.tenure)
            elif self._engine.role == "deposed":
                self._reclaim()
            elif now() >= self._save_at:
                self._save()

    def stop(self) -> None:
        with self.turn, contextlib.suppress(StoreError):
            if self._tenure is not None and not self._outage:
                self._sync.save(self._term, last=True)

    def require_lead(self) -> None:
        if self._tenure is None and self.leader:
            raise NotLeader(f"this controller is a standby; the leader is {self.leader}", self.leader)
        if self._outage or self._tenure is None:
            cause = self._outage or "no controller leads yet"
            raise NotLeader(f"no change can be stored, so none is accepted: {cause}")
        if self._engine.role != "leader":
            raise NotLeader("another controller, which is not a standby of this one, has taken the switches")

    @contextlib.contextmanager
    def change(self, force: bool) -> Iterator[None]:
        """What is done to the engine inside is stored on the way out, or else undone.

        With `force` it stands although a folder cannot be written, but not without etcd, as another may lead.
        """
        with self.turn:
            self.require_lead()
            with self._store_watched():
                if (election := self._campaign()).tenure is None:
                    self._stand_by(election.leader)
            self.require_lead()
            before = self._engine.memory
            yield
            self._runner.clear("state-damaged")
            with self._store_watched():
                self._save()
            if self._outage:
                self._runner.restore(before)
                self.require_lead()
            if self._unwritable and not force:
                self._runner.restore(before)
                raise NotStored(f"{self._unwritable}; a restart would lose the change, so it needs force")

    def _campaign(self) -> Election:
        election: Election = tpool.execute(self._store.campaign)
        return election

    def _is_our_predecessor(self, election: Election) -> bool:
        """We have just bound the port in that name, so its last owner has gone."""
        return (
            election.tenure is None and self._store.is_shared and election.leader.name == self._identity.name
        )

    def _stand_by(self, leader: Identity) -> None:
        if leader != self.leader or self._tenure is not None:
            self.leader, self._tenure = leader, None
            self._runner.carry_out(self._engine.stand_by(str(leader), now()))
            self._runner.records.to_files = False
        self._sync.look()
        self._sync.follow()

    def _take_over(self, tenure: int, starting: bool = False) -> None:
        self._runner.records.to_files = True
        self._sync.look()
        # If the last write was ours, nobody has led in between, and what we know is the newest.
        if starting or not self._sync.stored_term:
            self._sync.resume()
        elif self._sync.stored_term != self._term:
            self._sync.follow()
        if starting:
            self._sync.refuse_false_plan()
        self._claim(self._engine.roles.new_generation(*self._used_terms()))
        self.leader, self._tenure = self._identity, tenure
        self._runner.clear("config-differs")

    def _reclaim(self) -> None:
        if (term := self._engine.roles.reclaiming_generation(now(), *self._used_terms())) is not None:
            self._claim(term)

    def _used_terms(self) -> tuple[int, ...]:
        """The clock's milliseconds count as one, so that the term also rises when the state is lost."""
        return self._term, self._sync.stored_term, int(time.time() * 1000)

    def _claim(self, term: int) -> None:
        """The term is stored before it is used, so every later leader's is higher."""
        self._term = term
        self._save()
        self._runner.carry_out(self._engine.lead(term, now()))

    def _save(self) -> None:
        try:
            self._sync.save(self._term)
        except StoreError as error:
            if self._store.is_shared:
                raise
            self._unwritable, self._save_at = error, now() + _SAVE_RETRY_SECONDS
            self._runner.alarm("state-unwritable", f"{error}; changes are refused unless forced")
        else:
            self._unwritable = None
            self._runner.clear("state-unwritable")

    @contextlib.contextmanager
    def _store_watched(self) -> Iterator[None]:
        try:
            yield
        except StoreError as error:
            self._outage = error
            meanwhile = (
                "cannot take over" if self._tenure is None else "keeps steering, but accepts no change"
            )
            self._runner.alarm("etcd", f"{error}; this controller {meanwhile}")
        else:
            self._outage = None
            self._runner.clear("etcd")
