"""Starts, watches and stops the stack's programs."""

import os
import random
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

LOOPBACK = "127.0.0.1"
# Below the range from which systems number outgoing connections, which could take a port before its server.
PORTS = range(20_000, 32_000)
START_TIMEOUT_S = 300
STOP_TIMEOUT_S = 30


class StackError(Exception):
    """The stack cannot run; the message says why."""


def is_free(port: int) -> bool:
    try:
        socket.create_server((LOOPBACK, port)).close()
    except OSError:
        return False
    return True


def free_ports(names: Sequence[str]) -> dict[str, int]:
    shuffled = random.SystemRandom().sample(PORTS, len(PORTS))
    return dict(zip(names, filter(is_free, shuffled), strict=False))


class Processes:
    """Programs by name, each writing to its own file in `logs`."""

    def __init__(self, logs: Path) -> None:
        self.logs = logs
        self.running: dict[str, psutil.Popen] = {}
        self._stop_signals: dict[str, signal.Signals] = {}

    def start(
        self, name: str, command: Sequence[object], stop: signal.Signals = signal.SIGTERM, **options: Any
    ) -> None:
        self._stop_signals[name] = stop
        with (self.logs / f"{name}.log").open("wb") as log:
            # In a session of its own, a program misses the terminal's Ctrl-C and can be stopped in its turn.
            self.running[name] = psutil.Popen(
                [str(part) for part in command],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
                **options,
            )

    def run(self, name: str, command: Sequence[object], **options: Any) -> None:
        """Run a program to its successful end."""
        self.start(name, command, **options)
        try:
            if self.running[name].wait(START_TIMEOUT_S):
                raise self._failure(name, "failed")
        except psutil.TimeoutExpired:
            raise self._failure(name, f"did not finish in {START_TIMEOUT_S} s") from None
        del self.running[name]

    def check(self) -> None:
        for name, process in self.running.items():
            if process.poll() is not None:
                raise self._failure(name, "has stopped")

    def wait_until(self, name: str, ready: Callable[[], object]) -> None:
        deadline = time.monotonic() + START_TIMEOUT_S
        while not ready():
            self.check()
            if time.monotonic() > deadline:
                raise self._failure(name, f"was not ready after {START_TIMEOUT_S} s")
            time.sleep(0.5)

    def family(self, name: str) -> list[psutil.Process]:
        """A program and all that it has started, also where it has died before them."""
        leader = self.running[name]
        members = set()
        for process in psutil.process_iter():
            with suppress(psutil.Error, OSError):
                if os.getsid(process.pid) == leader.pid:
                    members |= {process, *process.children(recursive=True)}
        return sorted(members, key=lambda process: process.pid)

    def stop(self, *names: str) -> None:
        """Ask those of these programs that run to stop, and kill what is then left of them."""
        families = {name: self.family(name) for name in names if name in self.running}
        for name in families:
            with suppress(psutil.NoSuchProcess):
                self.running[name].send_signal(self._stop_signals[name])
        psutil.wait_procs([self.running[name] for name in families], STOP_TIMEOUT_S)
        for name, family in families.items():
            self.kill(name, *family)

    def kill(self, name: str, *orphans: psutil.Process) -> None:
        """End a program and all that it has started at once, as a power cut would."""
        for member in (*self.family(name), *orphans):
            with suppress(psutil.NoSuchProcess):
                member.kill()
        self.running.pop(name).wait(STOP_TIMEOUT_S)

    def _failure(self, name: str, what: str) -> StackError:
        log = self.logs / f"{name}.log"
        tail = "\n".join(log.read_text(errors="replace").splitlines()[-20:])
        return StackError(f"{name} {what}. The end of {log}:\n{tail}")
