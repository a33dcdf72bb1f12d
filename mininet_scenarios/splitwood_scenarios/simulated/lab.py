"""The simulated switches' connections to the controller, served from one thread."""

import asyncio
import contextlib
import threading
import time
from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np
from os_ken.ofproto import ofproto_v1_3 as ofp

from splitwood.model import Floats
from splitwood_scenarios import wire
from splitwood_scenarios.lab import Address, Lab, Sample, TcpResult
from splitwood_scenarios.simulated.agent import Agent
from splitwood_scenarios.simulated.fabric import Fabric
from splitwood_scenarios.wire import Message
from splitwood_scenarios.wiring import Wiring

Result = TypeVar("Result")

_RETRY_SECONDS = 0.25
# The part of a full-sized TCP frame that is data.
_TCP_PAYLOAD = 1448 / 1514
# Requests that come this close together see the same moment, so that a poll of all switches is one step.
_STEP_SECONDS = 0.005


class SimulatedLab(Lab):
    """Needs no privileges. Groups split exactly by their buckets, with none of a hash's noise."""

    def __init__(self, wiring: Wiring, controller: Address, *, shape: bool = True) -> None:
        super().__init__(wiring, controller, shape=shape)
        self._fabric = Fabric(wiring, time.monotonic(), shape=shape)
        self._agent = Agent(self._fabric, self._send)
        self._writers: dict[str, asyncio.StreamWriter] = {}
        self._stepped = 0.0
        self._udp_rates, self._tcp_rates = np.zeros(len(wiring.pairs)), np.zeros(len(wiring.pairs))
        self._runner = asyncio.Runner(loop_factory=asyncio.new_event_loop)
        self._loop = self._runner.get_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)

    def start(self) -> None:
        self._thread.start()
        self._tasks = self._inside(
            lambda: [self._loop.create_task(self._stay_connected(node)) for node in self._fabric.switches]
        )

    def close(self) -> None:
        if self._thread.is_alive():
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
        self._runner.close()

    def set_rates(self, rates: Sequence[float] | Floats) -> None:
        self._udp_rates = np.array(rates, dtype=np.float64)
        self._inside(lambda: self._fabric.set_rates(self._udp_rates + self._tcp_rates))

    def start_tcp(self, pair: int, flows: int, rate: float, seconds: float) -> None:
        """The connections are one more steady stream, which loses what its pair loses and never resends."""
        self._tcp_start = self.sample()
        self._tcp_rates[pair] = rate / _TCP_PAYLOAD
        self.set_rates(self._udp_rates)

    def finish_tcp(self) -> TcpResult:
        first, last, pair = self._tcp_start, self.sample(), self._tcp_rates.argmax()
        delivered = (last.received - first.received)[pair] / (last.sent - first.sent)[pair]
        goodput = float(self._tcp_rates[pair] * _TCP_PAYLOAD * delivered)
        self._tcp_rates[pair] = 0
        self.set_rates(self._udp_rates)
        return TcpResult(goodput, None)

    def sample(self) -> Sample:
        return self._inside(self._fabric.sample)

    def set_link(self, arc: int, up: bool) -> None:
        self._inside(lambda: self._agent.set_link(arc, up))

    def _inside(self, work: Callable[[], Result]) -> Result:
        """Do `work` in the switches' thread, with their counters up to date."""

        async def step() -> Result:
            self._advance()
            return work()

        return asyncio.run_coroutine_threadsafe(step(), self._loop).result()

    def _advance(self) -> None:
        self._fabric.advance(time.monotonic())
        self._stepped = time.monotonic()

    def _send(self, node: str, message: Message) -> None:
        if (writer := self._writers.get(node)) and not writer.is_closing():
            writer.write(message.pack())

    async def _stay_connected(self, node: str) -> None:
        while True:
            with contextlib.suppress(OSError):
                reader, self._writers[node] = await asyncio.open_connection(*self.controller)
                try:
                    await self._converse(node, reader)
                finally:
                    self._writers.pop(node).transport.abort()
            await asyncio.sleep(_RETRY_SECONDS)

    async def _converse(self, node: str, reader: asyncio.StreamReader) -> None:
        self._send(node, Message(ofp.OFPT_HELLO, 0))
        buffer = bytearray()
        while data := await reader.read(1 << 18):
            buffer += data
            if time.monotonic() - self._stepped > _STEP_SECONDS:
                self._advance()
            for message in wire.take_messages(buffer):
                self._agent.receive(node, message)
