"""Runs callers in five languages against two replicas that restart, die, freeze and so on.

Usage: replica_faults.py BUILD_DIRECTORY DATABASE_URL WORK_DIRECTORY
.ci/live calls it once the examples are built, with the database of `lora-access dev`.
"""

import os
import select
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from threading import Thread
from urllib.parse import parse_qs, urlsplit

BUILT, DATABASE, WORK = Path(sys.argv[1]), urlsplit(sys.argv[2]), Path(sys.argv[3])
DATABASE_SETTINGS = {name: values[0] for name, values in parse_qs(DATABASE.query).items()}
# Both replicas have the same port, because Java finds them by one host name.
HOSTS = ("127.0.0.2", "127.0.0.3")
# A real roll-out also leaves clients time to reconnect before it stops the next replica.
SETTLE_SECONDS = 6
FREEZE_GRACE_SECONDS = 15
JAVA_CLASSES = "examples/java/target/classes:examples/java/target/dependency/*"
JAVA_HOSTS = f"-Djdk.net.hosts.file={WORK / 'hosts'}"
LANGUAGES = {
    "rust": [str(BUILT / "examples/load")],
    "go": ["examples/go/bin/load"],
    "java": ["java", JAVA_HOSTS, "-XX:TieredStopAtLevel=1", "-cp", JAVA_CLASSES, "example.Load"],
    "python": [sys.executable, "examples/python/load.py"],
    "typescript": ["node", "examples/typescript/dist/load.js"],
}

periods: list[tuple[str, float, float]] = []
processes = ExitStack()


def start(name: str, command: list[str], **environment: str) -> subprocess.Popen[bytes]:
    with (WORK / f"{name}.log").open("ab") as log:
        env = os.environ | environment
        process = subprocess.Popen(command, stdout=log, stderr=log, env=env)
    processes.callback(process.wait)
    processes.callback(process.kill)
    return process


def wait_until(what: str, is_true: Callable[[], bool]) -> None:
    for _ in range(600):
        with suppress(OSError):
            if is_true():
                return
        time.sleep(0.1)
    sys.exit(f"gave up waiting until {what}")


def free_port() -> int:
    with socket.create_server((HOSTS[0], 0)) as listener:
        return int(listener.getsockname()[1])


class DatabaseLink:
    """Forwards one replica's connections to the database, unless it is cut."""

    def __init__(self) -> None:
        self.is_cut = False
        self.listener = socket.create_server(("127.0.0.1", 0))
        port, user = self.listener.getsockname()[1], DATABASE_SETTINGS["user"]
        self.url = f"postgresql://{user}@127.0.0.1:{port}{DATABASE.path}?sslmode=disable"
        Thread(target=self.accept, daemon=True).start()

    def accept(self) -> None:
        while True:
            Thread(target=self.forward, args=self.listener.accept()[:1], daemon=True).start()

    def forward(self, replica: socket.socket) -> None:
        with replica, socket.socket(socket.AF_UNIX) as database, suppress(OSError):
            replica.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            database.connect("{host}/.s.PGSQL.{port}".format_map(DATABASE_SETTINGS))
            while not self.is_cut:
                for source in select.select([replica, database], [], [], 0.1)[0]:
                    if not (data := source.recv(1 << 16)):
                        return
                    (database if source is replica else replica).sendall(data)


class Replica:
    def __init__(self, host: str, port: int) -> None:
        self.address, self.ops = f"{host}:{port}", f"{host}:{free_port()}"
        self.link = DatabaseLink()
        self.start()

    def start(self) -> None:
        command = [str(BUILT / "lora-access"), "serve", "--database-url", self.link.url]
        command += ["--listen", self.address, "--ops-listen", self.ops, "--drain-delay", "1s"]
        self.process = start(self.address, [*command, "--keys-file", str(WORK / "keys")])
        self.wait_until_ready()

    def get(self, path: str) -> str:
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with opener.open(f"http://{self.ops}{path}", timeout=5) as page:
            return str(page.read().decode())

    def wait_until_ready(self) -> None:
        wait_until(f"{self.address} is ready", lambda: self.get("/readyz") == "ready\n")

    def restart(self, stop: signal.Signals) -> None:
        self.process.send_signal(stop)
        self.process.wait()
        self.start()
        time.sleep(SETTLE_SECONDS)

    def calls_by_caller(self) -> Counter[str]:
        prefix = 'lora_access_caller_calls_total{caller="'
        calls: Counter[str] = Counter()
        for line in self.get("/metrics").splitlines():
            if line.startswith(prefix):
                calls[line.split('"')[1]] += int(line.split()[-1])
        return calls


def lines_of(language: str) -> list[str]:
    return (WORK / f"{language}.log").read_text().split("\n")[:-1]


@contextmanager
def event(name: str, grace_seconds: int = 0) -> Iterator[None]:
    """Notes the period in which no call may start that fails."""
    since = (time.time() + grace_seconds) * 1000
    yield
    periods.append((name, since, time.time() * 1000))


def verdict(language: str, since: float, until: float) -> str:
    calls = (line.split(" ", 1) for line in lines_of(language) if line[:1].isdigit())
    outcomes = Counter(it[1] for it in calls if it[0].isdigit() and since <= int(it[0]) < until)
    return f"{outcomes['ok']} ok" if set(outcomes) == {"ok"} else f"FAILED {dict(outcomes)}"


def run_events(first: Replica, second: Replica) -> None:
    with event("other calls keep running out of time"):
        for language in LANGUAGES:
            (WORK / language / "hasty").touch()
        time.sleep(8)
        for language in LANGUAGES:
            (WORK / language / "hasty").unlink()
            if "timeout" not in lines_of(language):
                sys.exit(f"no call from {language} ran out of time")
    for replica in (first, second):
        if missing := set(LANGUAGES) - set(replica.calls_by_caller()):
            sys.exit(f"{missing} never called {replica.address}")
        if "lora_access_protocol_errors_total 0\n" not in replica.get("/metrics"):
            sys.exit(f"a connection to {replica.address} ended in a protocol error")
    with event("each replica restarts in turn"):
        first.restart(signal.SIGTERM)
        second.restart(signal.SIGTERM)
    with event("one replica is killed"):
        first.restart(signal.SIGKILL)
    with event("one replica loses its database"):
        second.link.is_cut = True
        time.sleep(4)
        before = second.calls_by_caller()
        time.sleep(4)
        # Retries hide such calls from the caller. grpc-js has no health checks, and keeps trying.
        if unwanted := set(second.calls_by_caller() - before) - {"typescript"}:
            sys.exit(f"{unwanted} kept calling an unready replica")
        second.link.is_cut = False
        second.wait_until_ready()
        time.sleep(SETTLE_SECONDS)
    # The last calls of that event must end before the freeze catches them.
    time.sleep(1)
    with event("one replica freezes", FREEZE_GRACE_SECONDS):
        first.process.send_signal(signal.SIGSTOP)
        time.sleep(FREEZE_GRACE_SECONDS + 3)
    # A call that hangs is reported only when its deadline has passed.
    time.sleep(11)


def changes_applied_twice() -> str:
    """Each change creates a workspace with a random name."""
    query = "SELECT name FROM workspaces WHERE delete_time IS NULL GROUP BY 1 HAVING count(*) > 1"
    return subprocess.check_output(["psql", "-Atc", query, sys.argv[2]], text=True)


def callers_without_request_ids() -> str:
    """The callers set no request_id, so each stored one comes from a connection file."""
    languages = ",".join(LANGUAGES)
    query = f"""SELECT name FROM unnest('{{{languages}}}'::text[]) name
        WHERE (SELECT count(*) FROM requests WHERE actor_user_id = name)
           <> (SELECT count(*) FROM members WHERE user_id = name)"""
    return subprocess.check_output(["psql", "-Atc", query, sys.argv[2]], text=True)


def start_callers(port: int) -> None:
    (WORK / "hosts").write_text("".join(f"{host} replicas\n" for host in HOSTS))
    addresses = ",".join(f"{host}:{port}" for host in HOSTS)
    for language, command in LANGUAGES.items():
        server = f"replicas:{port}" if language == "java" else addresses
        start(language, [*command, str(WORK / language)], LORA_ACCESS_SERVER=f"http://{server}")
    wait_until("all call", lambda: all(len(lines_of(language)) > 100 for language in LANGUAGES))


def main() -> None:
    for language in LANGUAGES:
        (WORK / language).mkdir()
        command = [str(BUILT / "lora-access"), "keys", "--keys-file", str(WORK / "keys")]
        key = subprocess.check_output([*command, "--name", language, "--scopes", "check,write"])
        (WORK / language / "key").write_bytes(key)
    port = free_port()
    with processes:
        replicas = [Replica(host, port) for host in HOSTS]
        start_callers(port)
        run_events(*replicas)
    report = ""
    for name, since, until in periods:
        verdicts = (f"{language} {verdict(language, since, until)}" for language in LANGUAGES)
        report += f"{name}: {', '.join(verdicts)}\n"
    print(report, end="")
    if "FAILED" in report:
        sys.exit("some calls failed")
    if twice := changes_applied_twice():
        sys.exit(f"these changes were applied twice: {twice}")
    if careless := callers_without_request_ids():
        sys.exit(f"these callers sent a change without a request_id: {careless}")


if __name__ == "__main__":
    main()
