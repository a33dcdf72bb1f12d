"""Real TCP between two hosts, from iperf3."""

import json
import shutil
import subprocess
import tempfile

from splitwood_scenarios.emulated.switches import RUN_FOLDER
from splitwood_scenarios.lab import LabError, TcpResult

# One full segment a write, so that each flow is paced smoothly.
_WRITE_BYTES = 1448


class Transfer:
    """`client` and `server` are processes on the two hosts, and `address` is the server's."""

    def __init__(
        self, client: int, server: int, address: str, flows: int, rate: float, seconds: float
    ) -> None:
        if not shutil.which("iperf3"):
            raise LabError("TCP traffic needs iperf3 (apt-get install iperf3)")
        listen = [
            "mnexec",
            "-a",
            str(server),
            "iperf3",
            "--server",
            "--one-off",
            "--interval",
            "0",
            "--forceflush",
        ]
        self._server = subprocess.Popen(listen, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE)
        assert self._server.stdout
        self._server.stdout.readline()
        self._output = tempfile.TemporaryFile(dir=RUN_FOLDER)  # noqa: SIM115
        shape = {"parallel": flows, "bitrate": max(round(rate / flows), 1), "length": _WRITE_BYTES}
        shape |= {"time": max(round(seconds), 1), "connect-timeout": 5000}
        send = ["mnexec", "-a", str(client), "iperf3", "--client", address, "--json", "--interval", "0.5"]
        send += [f"--{name}={value}" for name, value in shape.items()]
        self._client = subprocess.Popen(send, stdin=subprocess.DEVNULL, stdout=self._output)

    def finish(self) -> TcpResult:
        try:
            self._client.wait(timeout=30)
        finally:
            for process in (self._client, self._server):
                process.kill()
                process.wait()
        with self._output:
            self._output.seek(0)
            result = json.load(self._output)
        if "error" in result:
            raise LabError(f"iperf3: {result['error']}")
        sums = [interval["sum"] for interval in result["intervals"]]
        retransmissions = tuple((part["start"], part["end"], part["retransmits"]) for part in sums)
        return TcpResult(result["end"]["sum_received"]["bits_per_second"], retransmissions)
