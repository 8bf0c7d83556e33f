"""The store on S3. The endpoint and credentials come from the standard AWS settings."""

import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import boto3
from boto3.exceptions import Boto3Error
from botocore import exceptions
from botocore.config import Config

from pipelines.errors import StorageError, UsageError
from pipelines.lake.store import BLOCK_BYTES, Change, Item

ATTEMPTS = 6
LOST_RACE = {"PreconditionFailed", "ConditionalRequestConflict"}
DENIED = {
    "403",
    "AccessDenied",
    "InvalidAccessKeyId",
    "SignatureDoesNotMatch",
    "ExpiredToken",
    "InvalidToken",
}


@cache
def _client(_aws_environment: tuple[tuple[str, str], ...]) -> Any:
    attempts = int(os.environ.get("AWS_MAX_ATTEMPTS", ATTEMPTS))
    config = Config(retries={"mode": "standard", "total_max_attempts": attempts}, connect_timeout=10)
    return boto3.session.Session().client("s3", config=config)


def _code(error: BaseException | None) -> str | None:
    if isinstance(error, exceptions.ClientError):
        return error.response.get("Error", {}).get("Code")
    return _code(error.__context__) if error else None


class Bucket:
    def __init__(self, url: str) -> None:
        self.url = url.rstrip("/")
        self.bucket, _, prefix = self.url.removeprefix("s3://").partition("/")
        if "@" in self.url.removeprefix("s3://") and ":" in self.bucket:
            raise UsageError("An s3:// URL must not hold credentials. Use the standard AWS settings.")
        self.prefix = prefix and f"{prefix}/"
        with self._explained("open", ""):
            self.client = _client(tuple(sorted(i for i in os.environ.items() if i[0].startswith("AWS_"))))

    @contextmanager
    def _explained(self, verb: str, key: str) -> Iterator[None]:
        """Only an error's code is passed on: its text may hold a key, a signature or a private URL."""
        try:
            yield
        except (exceptions.ClientError, exceptions.BotoCoreError, Boto3Error) as error:
            code = _code(error) or type(error).__name__
            if code == "NoSuchBucket":
                cause = f'the bucket "{self.bucket}" does not exist. Create it, or correct the URL'
            elif code in DENIED or "Credentials" in code:
                cause = f"access was denied ({code}). Check the AWS credentials and what they may do"
            elif isinstance(error, exceptions.ConnectionError):
                cause = "S3 cannot be reached. Check the network and AWS_ENDPOINT_URL"
            else:
                cause = f"S3 failed with {code}. If the cause passes, the next run repairs this one"
            raise StorageError(f"Cannot {verb} {self.url}/{key}: {cause}.") from None

    def _at(self, key: str) -> dict[str, str]:
        return {"Bucket": self.bucket, "Key": self.prefix + key}

    def _item(self, key: str, size: int, found: dict[str, Any]) -> Item:
        return Item(key, size, found["LastModified"].timestamp(), f"{size}:" + found["ETag"].strip('"'))

    def items(self, prefix: str = "") -> list[Item]:
        pages = self.client.get_paginator("list_objects_v2")
        with self._explained("list", prefix):
            return sorted(
                self._item(found["Key"].removeprefix(self.prefix), found["Size"], found)
                for page in pages.paginate(Bucket=self.bucket, Prefix=self.prefix + (prefix and f"{prefix}/"))
                for found in page.get("Contents", ())
                if not found["Key"].endswith("/")
            )

    def _ask(self, method: str, key: str) -> dict[str, Any] | None:
        try:
            return getattr(self.client, method)(**self._at(key))
        except exceptions.ClientError as error:
            if _code(error) in ("NoSuchKey", "404"):
                return None
            raise

    def stat(self, key: str) -> Item | None:
        with self._explained("read", key):
            found = self._ask("head_object", key)
            return self._item(key, found["ContentLength"], found) if found else None

    def get(self, key: str) -> bytes | None:
        with self._explained("read", key):
            found = self._ask("get_object", key)
            return found["Body"].read() if found else None

    def blocks(self, key: str) -> Iterator[bytes]:
        with self._explained("read", key):
            yield from self.client.get_object(**self._at(key))["Body"].iter_chunks(BLOCK_BYTES)

    @contextmanager
    def local(self, key: str) -> Iterator[Path]:
        with self.staging() as folder:
            path = folder / Path(key).name
            with self._explained("read", key):
                self.client.download_file(Filename=str(path), **self._at(key))
            yield path

    @contextmanager
    def staging(self) -> Iterator[Path]:
        with tempfile.TemporaryDirectory(prefix="tailrace-") as folder:
            yield Path(folder)

    def adopt(self, key: str, staged: Path) -> None:
        kind = {"ContentType": "text/html; charset=utf-8"} if key.endswith(".html") else None
        with self._explained("write", key):
            self.client.upload_file(Filename=str(staged), ExtraArgs=kind, **self._at(key))

    def put(self, key: str, content: bytes) -> None:
        with self._explained("write", key):
            self.client.put_object(Body=content, **self._at(key))

    def copy(self, key: str, to: str) -> None:
        with self.local(key) as path:
            self.adopt(to, path)

    def update(self, key: str, change: Change) -> None:
        with self._explained("write", key):
            for attempt in range(50):
                found = self._ask("get_object", key)
                content = change(found["Body"].read() if found else None)
                if content is None:
                    return
                condition = {"IfMatch": found["ETag"]} if found else {"IfNoneMatch": "*"}
                try:
                    self.client.put_object(Body=content, **self._at(key), **condition)
                    return
                except exceptions.ClientError as error:
                    if _code(error) not in LOST_RACE:
                        raise
                time.sleep(0.02 * attempt)
        raise StorageError(f"Cannot write {self.url}/{key}: other runs keep changing it. Try again.")

    def delete(self, key: str) -> None:
        with self._explained("delete", key):
            self.client.delete_object(**self._at(key))
