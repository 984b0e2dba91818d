"""Throwaway TLS certificates for 127.0.0.1."""

import shutil
import subprocess
from pathlib import Path

from rig import SERVER_USER


def make_certificate(folder: Path, name: str) -> tuple[Path, Path]:
    subprocess.run(["openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                    "ec_paramgen_curve:prime256v1", "-nodes", "-subj", "/CN=test", "-addext",
                    "subjectAltName=IP:127.0.0.1", "-keyout", f"{name}.key", "-out", f"{name}.crt"],
                   cwd=folder, check=True, capture_output=True)
    if SERVER_USER:
        shutil.chown(folder / f"{name}.key", SERVER_USER)
    return folder / f"{name}.crt", folder / f"{name}.key"
