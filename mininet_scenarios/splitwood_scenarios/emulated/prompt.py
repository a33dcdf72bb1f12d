"""Mininet's own prompt."""

from typing import Any


def converse(net: Any) -> None:
    """Read commands from standard input until it ends or the user leaves."""
    from mininet.cli import CLI
    from mininet.log import output, setLogLevel

    class Prompt(CLI):  # type: ignore[misc]
        # Keep no history file in the user's home.
        readlineInited = True

        def do_iperf(self, line: str) -> None:
            """Use iperf3 instead: `h2 iperf3 -s -D`, then `h1 iperf3 -c h2`."""
            output(f"{self.do_iperf.__doc__}\n")

        do_iperfudp = do_iperf

    setLogLevel("output")
    Prompt(net)
