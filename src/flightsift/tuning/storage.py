"""Where a search keeps its trials: in memory, in an SQLite file, or on a PostgreSQL server.

A search takes over the unfinished trials that it finds, so a lock keeps two processes off one study.
"""

import os
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import TypeAlias

import optuna
from filelock import FileLock, Timeout
from optuna.storages import BaseStorage, InMemoryStorage, RDBStorage
from sqlalchemy import func, make_url, select
from sqlalchemy.exc import SQLAlchemyError

from flightsift.core.errors import FlightsiftError

Store: TypeAlias = str | os.PathLike[str]  # a file, or a URL

_TABLES = "SELECT name FROM sqlite_master WHERE type = 'table'"


@contextmanager
def opened(store: Store | None, study: str) -> Iterator[BaseStorage]:
    with ExitStack() as stack:
        stack.callback(optuna.logging.set_verbosity, optuna.logging.get_verbosity())
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        if store is None:
            yield InMemoryStorage()
            return
        where = os.fspath(store).removeprefix("sqlite:///")
        shown = "that address" if "://" in where else where  # an address may hold a password
        try:
            if "://" in where:
                shown = make_url(where).render_as_string()
                storage = _on_server(where, study, stack)
            else:
                storage = _in_file(Path(where), stack)
        except Timeout:
            raise FlightsiftError(
                f"another search is using {shown}: wait for it, or choose another"
            ) from None
        except (OSError, sqlite3.Error, SQLAlchemyError, RuntimeError, ImportError, ValueError) as error:
            cause = str(error.__cause__ or error).splitlines()[0]
            raise FlightsiftError(f"cannot open {shown} as a store of studies: {cause}") from error
        yield storage


def holds(store: Store | None, study: str) -> bool:
    with opened(store, study) as storage:
        return any(each.study_name == study for each in storage.get_all_studies())


def _in_file(path: Path, stack: ExitStack) -> RDBStorage:
    path.parent.mkdir(parents=True, exist_ok=True)
    stack.enter_context(FileLock(path.with_name(f".{path.name}.lock"), blocking=False))
    # The path goes in here because a URL would give some of its characters another meaning.
    connect = partial(sqlite3.connect, path, check_same_thread=False)
    with closing(connect()) as database:  # Optuna would add its tables to any database
        tables = {name for (name,) in database.execute(_TABLES)}
    if tables and "studies" not in tables:
        raise FlightsiftError(f"{path} is another program's database: choose another file")
    storage = RDBStorage("sqlite://", engine_kwargs={"creator": connect})
    stack.callback(storage.engine.dispose)
    return storage


def _on_server(address: str, study: str, stack: ExitStack) -> RDBStorage:
    url = make_url(address)
    if url.get_backend_name() != "postgresql":
        raise FlightsiftError(f"studies are kept in an SQLite file or on PostgreSQL, not on {url.drivername}")
    url = url.set(drivername="postgresql+psycopg") if url.drivername == "postgresql" else url
    storage = RDBStorage(url.render_as_string(hide_password=False), engine_kwargs={"pool_pre_ping": True})
    stack.callback(storage.engine.dispose)  # which ends the session, and its lock with it
    session = stack.enter_context(storage.engine.connect().execution_options(isolation_level="AUTOCOMMIT"))
    if not session.scalar(select(func.pg_try_advisory_lock(zlib.crc32(study.encode())))):
        raise Timeout(study)
    return storage
