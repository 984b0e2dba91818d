import os
import signal
import subprocess
from functools import cached_property
from pathlib import Path

from kits import Kit
from rig import PASSWORD, Server, free_port

AS_ROOT = ["--user=root"] if os.geteuid() == 0 else []
# A server that starts deletes the temporary tables in its tmpdir, whoever made them.
COMMON = ["--tmpdir=.", "--innodb-log-file-size=8M", "--innodb-buffer-pool-size=32M"]
FOR_CAPTURE = {"log_bin": "binlog", "binlog_format": "ROW", "binlog_row_metadata": "FULL",
               "sync_binlog": 1, "log_bin_trust_function_creators": 1}
SETUP = f"""FLUSH PRIVILEGES;
CREATE DATABASE app CHARACTER SET utf8mb4;
GRANT ALL ON *.* TO postgres@'%' IDENTIFIED BY '{PASSWORD}' WITH GRANT OPTION;
"""


class MariaDBServer(Server):
    @property
    def url(self) -> str:
        return f"mysql://postgres:{PASSWORD}@127.0.0.1:{self.port}/app"

    @property
    def client_command(self) -> list[str]:
        return ["mariadb", "--no-defaults", "-h127.0.0.1", f"-P{self.port}", "-upostgres",
                f"-p{PASSWORD}", "--default-character-set=utf8mb4", "-BN", "app"]

    def client(self, script: str) -> subprocess.CompletedProcess:
        return subprocess.run(self.client_command, input=script, capture_output=True,
                              errors="surrogateescape", timeout=60)

    def run(self, script: str) -> list[tuple[str, ...]]:
        done = self.client(script)
        assert done.returncode == 0, done.stderr[-800:]
        return [tuple(line.split("\t")) for line in done.stdout.split("\n")[:-1]]

    def start(self) -> None:
        self.launch()
        self.wait_until(f"MariaDB on port {self.port}", lambda: self.client("").returncode == 0)


class MariaDB(Kit):
    name = "mariadb"
    generated_key = "integer AUTO_INCREMENT PRIMARY KEY"
    trigger = "CREATE TRIGGER gone AFTER DELETE ON shop FOR EACH ROW {}"
    opaque_read = "SELECT `tag` FROM acct WHERE id = 4"
    opaque_write = "INSERT INTO acct (id) VALUES (4) ON DUPLICATE KEY UPDATE tag = 44"
    types = {"int2": ["boolean", "tinyint", "smallint", "year"],
             "int4": ["smallint unsigned", "mediumint", "int"], "int8": ["int unsigned", "bigint"],
             "numeric": ["decimal(9,2)", "bigint unsigned"], "float4": ["float"],
             "float8": ["double"], "text": ["text"], "json": ["json"], "uuid": ["uuid"],
             "varchar": ["char(2)", "varchar(2)", "enum('a')", "set('a')", "inet4", "inet6"],
             "date": ["date"], "time": ["time"], "timestamp": ["datetime"],
             "timestamptz": ["timestamp NULL"],
             "bytea": ["binary(2)", "varbinary(2)", "blob", "bit(2)", "point"]}

    @cached_property
    def template(self) -> Path:
        folder = self.rig.folder("mariadb-template")
        (folder / "setup.sql").write_text(SETUP)
        subprocess.run(["mariadb-install-db", "--no-defaults", "--datadir=./data", "--skip-test-db",
                        "--extra-file=setup.sql", *COMMON, *AS_ROOT],
                       cwd=folder, check=True, capture_output=True)
        return folder / "data"

    def database(self, **settings: object) -> MariaDBServer:
        template, folder, port = self.template, self.rig.folder("mariadb"), free_port()
        subprocess.run(["cp", "-a", template, folder / "data"], check=True)
        server = MariaDBServer(
            ["/usr/sbin/mariadbd", "--no-defaults", "--datadir=./data", "--socket=socket",
             "--bind-address=127.0.0.1", f"--port={port}", "--skip-name-resolve",
             *COMMON, *AS_ROOT,
             *(f"--{name}={value}" for name, value in (FOR_CAPTURE | settings).items())],
            port, folder, signal.SIGKILL)
        self.rig.servers.append(server)
        server.start()
        return server

    def direct(self, database: MariaDBServer, statement: str) -> list[tuple[str, ...]]:
        return database.run(statement)
