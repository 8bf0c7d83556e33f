"""The stack's secrets, generated once. `python -m infra.credentials` writes them for Compose."""

import base64
import secrets
from pathlib import Path

TOKENS = (
    "ADMIN_PASSWORD",
    "API_SECRET_KEY",
    "JWT_SECRET",
    "POSTGRES_PASSWORD",
    "REDIS_PASSWORD",
    "S3_ACCESS_KEY",
    "S3_SECRET_KEY",
)


def read_env(path: Path) -> dict[str, str]:
    """The NAME=value lines of a file."""
    lines = (line.partition("=") for line in path.read_text().splitlines() if not line.startswith("#"))
    return {name: value for name, _, value in lines if name}


def write_private(path: Path, text: str) -> None:
    path.touch(mode=0o600)
    path.write_text(text)


def ensure(path: Path) -> dict[str, str]:
    """The secrets in `path`, with any that it lacks generated and saved."""
    generated = {name: secrets.token_hex(32) for name in TOKENS}
    generated["FERNET_KEY"] = base64.urlsafe_b64encode(secrets.token_bytes(32)).decode()
    values = generated | (read_env(path) if path.exists() else {})
    write_private(path, "".join(f"{name}={value}\n" for name, value in values.items()))
    return values


if __name__ == "__main__":
    target = Path(__file__).with_name(".env")
    ensure(target)
    print(f"The secrets are in {target}. Sign in to Airflow as admin, with its ADMIN_PASSWORD.")
