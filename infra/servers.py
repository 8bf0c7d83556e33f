"""The servers under Airflow: SeaweedFS as S3, PostgreSQL and Redis."""

import os
import pwd
import shutil
import signal
import socket
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from infra.credentials import write_private
from infra.processes import LOOPBACK, Processes, StackError

SEAWEED_PORTS = tuple(
    f"{part}.port{kind}" for part in ("master", "volume", "filer", "s3") for kind in ("", ".grpc")
)
PORT_NAMES = (*SEAWEED_PORTS, "postgres", "redis")


def program(name: str) -> Path:
    """A program from this Python's environment, the PATH, or Debian's newest PostgreSQL."""
    postgres = sorted(Path("/usr/lib/postgresql").glob("*/bin"), key=lambda path: -float(path.parent.name))
    folders = (Path(sys.executable).parent, *os.get_exec_path(), *postgres)
    if found := shutil.which(name, path=os.pathsep.join(map(str, folders))):
        return Path(found)
    raise StackError(f"{name} is not installed. Run `make install` and infra/packages.sh.")


@dataclass(frozen=True)
class Servers:
    state: Path
    ports: dict[str, int]
    secrets: dict[str, str]
    environment: dict[str, str]
    processes: Processes

    def start(self) -> None:
        self.start_s3()
        self._redis()
        self._postgres()
        self.processes.wait_until("redis", lambda: self._listens("redis"))

    def stop(self) -> None:
        self.processes.stop("initdb", "postgres", "redis", "seaweedfs")
        # SeaweedFS leaves these behind.
        for name in (f"s3-{self.ports['s3.port']}", f"s3-grpc-{self.ports['s3.port.grpc']}"):
            Path(f"/tmp/seaweedfs-{name}.sock").unlink(missing_ok=True)

    def _listens(self, port: str) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex((LOOPBACK, self.ports[port])) == 0

    def _folder(self, name: str) -> Path:
        (self.state / name).mkdir(mode=0o700, exist_ok=True)
        return self.state / name

    def start_s3(self) -> None:
        options = {
            "dir": ".",
            "ip": LOOPBACK,
            "ip.bind": LOOPBACK,
            "master.telemetry": "false",
            "master.volumeSizeLimitMB": 256,
            "volume.max": 200,
            "volume.minFreeSpace": "100MiB",
            "volume.preStopSeconds": 0,
            "s3": "true",
            "s3.autoCreateBucket": "false",
            "s3.port.iceberg": 0,
            "s3.port.lance": 0,
        } | {name: self.ports[name] for name in SEAWEED_PORTS}
        command = [program("weed"), "server", *(f"-{name}={value}" for name, value in options.items())]
        # SeaweedFS takes the AWS keys in its environment as its only account.
        self.processes.start("seaweedfs", command, env=self.environment, cwd=self._folder("seaweedfs"))
        self.processes.wait_until("seaweedfs", lambda: self._listens("s3.port"))

    def _redis(self) -> None:
        folder = self._folder("redis")
        settings = f"bind {LOOPBACK}\nport {self.ports['redis']}\nsave ''\n"
        write_private(folder / "redis.conf", f"{settings}requirepass {self.secrets['REDIS_PASSWORD']}\n")
        self.processes.start("redis", [program("redis-server"), "./redis.conf"], cwd=folder)

    def _postgres(self) -> None:
        folder, binaries = self._folder("postgres"), program("initdb").resolve().parent
        write_private(folder / "password", self.secrets["POSTGRES_PASSWORD"])
        options: dict[str, Any] = {"env": self.environment | {"LC_ALL": "C"}, "cwd": "/"}
        handle, seen_as = os.open(folder, os.O_RDONLY), folder
        if os.geteuid() == 0:
            # PostgreSQL refuses root, and another user may not pass through the folders above this one,
            # so it is handed the open folder.
            user = pwd.getpwnam("nobody")
            for path in (folder, folder / "password"):
                os.chown(path, user.pw_uid, user.pw_gid)
            options |= {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": [], "pass_fds": [handle]}
            seen_as = Path(f"/proc/self/fd/{handle}")
        data = f"--pgdata={seen_as / 'data'}"
        address = ("-h", LOOPBACK, "-p", str(self.ports["postgres"]))
        try:
            if not (folder / "data").exists():
                account = ("--username=airflow", f"--pwfile={seen_as / 'password'}", "--auth=scram-sha-256")
                self.processes.run("initdb", [binaries / "initdb", data, "-E", "UTF8", *account], **options)
            server = [binaries / "postgres", "-D", seen_as / "data", *address, "-k", ""]
            self.processes.start("postgres", server, stop=signal.SIGINT, **options)
        finally:
            os.close(handle)
        probe = [str(binaries / "pg_isready"), "-q", "-U", "airflow", "-d", "postgres", *address]
        self.processes.wait_until("postgres", lambda: subprocess.call(probe, env=self.environment) == 0)
