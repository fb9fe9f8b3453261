"""Checks the dashboard and the alerts against the /metrics page given on standard input."""

import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SELECTOR = re.compile(r"\b(lora_access_\w+)(?:\{([^}]*)\})?")
EXACT_LABEL = re.compile(r'\w+="[^"$]*"')


def dashboard_queries() -> list[str]:
    dashboard = json.loads((ROOT / "deploy/monitoring/dashboard.json").read_text())
    targets = [target for panel in dashboard["panels"] for target in panel["targets"]]
    return [target["expr"].replace("$__rate_interval", "5m") for target in targets]


def queries_parse(queries: list[str]) -> bool:
    rules = [{"record": f"query_{index}", "expr": query} for index, query in enumerate(queries)]
    with tempfile.NamedTemporaryFile("w") as file:
        json.dump({"groups": [{"name": "dashboard", "rules": rules}]}, file)
        file.flush()
        return subprocess.run(["promtool", "check", "rules", file.name]).returncode == 0


def selectors_without_series(text: str, metrics: str) -> Iterator[str]:
    exported = [(name, labels.split(",")) for name, labels in SELECTOR.findall(samples(metrics))]
    for selector in SELECTOR.finditer(text):
        wanted = set(EXACT_LABEL.findall(selector[2] or ""))
        if not any(name == selector[1] and wanted <= set(labels) for name, labels in exported):
            yield selector[0]


def samples(metrics: str) -> str:
    return "\n".join(line for line in metrics.splitlines() if not line.startswith("#"))


def main() -> int:
    queries = dashboard_queries()
    alerts = (ROOT / "deploy/monitoring/alerts.yaml").read_text()
    manual = (ROOT / "docs/operations.md").read_text()
    unknown = selectors_without_series("\n".join([alerts, *queries]), sys.stdin.read())
    problems = [f"the server exports nothing that matches {selector}" for selector in unknown]
    problems += [
        f"docs/operations.md does not explain {alert}"
        for alert in re.findall(r"alert: (\w+)", alerts)
        if f"`{alert}`" not in manual
    ]
    for problem in problems:
        print(problem, file=sys.stderr)
    return 0 if queries_parse(queries) and not problems else 1


if __name__ == "__main__":
    sys.exit(main())
