"""Runs the Java programs of clients/ with PostgreSQL's driver."""

import subprocess

from rig import PASSWORD, ROOT, Cluster


def run_java(program: str, cluster: Cluster) -> list[str]:
    """Its one argument is the cluster's JDBC URL. It must succeed, and its lines are returned."""
    done = subprocess.run(
        ["java", "-XX:TieredStopAtLevel=1", "-Duser.timezone=UTC", "-cp",
         "/usr/share/java/postgresql.jar", ROOT / f"tests/e2e/clients/{program}.java",
         f"jdbc:postgresql://127.0.0.1:{cluster.front.port}/app?user=postgres&password={PASSWORD}"],
        capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()
