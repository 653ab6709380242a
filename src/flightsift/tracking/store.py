"""Where MLflow keeps its runs, and how a local store survives races, interrupts, upgrades and moves.

MLflow creates and upgrades its tables in place, step by step, so a stop half-way breaks the file for good.
Here both are done under a lock and on a draft, which then takes the store's place all at once.
"""

import logging
import os
import sqlite3
import subprocess
import sys
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache, partial
from pathlib import Path

from alembic.script import ScriptDirectory
from filelock import FileLock
from mlflow import MlflowClient
from mlflow.exceptions import MlflowException
from mlflow.store import db_migrations
from mlflow.utils.file_utils import local_file_uri_to_path
from sqlalchemy import URL, create_engine, make_url
from sqlalchemy.exc import SQLAlchemyError

from flightsift.core.errors import FlightsiftError

_SQLITE = "sqlite:///"
_UNAUTHORISED = 401
_ASKS_FOR_A_PASSWORD = (
    "the server does not know you: set MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD, "
    "or MLFLOW_TRACKING_TOKEN"
)
_BUSY_S = 30  # how long to wait for another process that is writing
# Every column in which MLflow keeps the address of a file.
_ADDRESS_COLUMNS = (
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
)


def tracking_uri() -> str:
    """Return `MLFLOW_TRACKING_URI`, or else `./mlflow.db`, where a bare `mlflow ui` looks."""
    return os.environ.get("MLFLOW_TRACKING_URI") or _address_of(Path("mlflow.db").resolve())


def _address_of(database: Path) -> str:
    """Return an SQLite file's address, with any `?` or `%` in its path quoted."""
    return URL.create("sqlite", database=str(database)).render_as_string()


@contextmanager
def as_global_store() -> Iterator[None]:
    """Give MLflow our address for the block. Its registry opens the global one, whatever its client's is."""
    name = "MLFLOW_TRACKING_URI"
    before, os.environ[name] = os.environ.get(name), tracking_uri()
    try:
        yield
    finally:
        if before is None:
            del os.environ[name]
        else:
            os.environ[name] = before


def registry_uri() -> str:
    return os.environ.get("MLFLOW_REGISTRY_URI") or tracking_uri()


def database_file(uri: str) -> Path | None:
    """Return the SQLite file at `uri`, or None for any other kind of store."""
    name = make_url(uri).database if uri.startswith(_SQLITE) else None
    return Path(name).resolve() if name and name != ":memory:" else None


def artifact_location(database: Path, experiment: str) -> str:
    """Return an experiment's folder beside the database, so that the two move together.

    MLflow would use the working folder.
    """
    return (database.parent / "mlruns" / experiment).as_uri()


def connect(existing: bool = False) -> MlflowClient:
    """Return a client of the store, after creating it, upgrading it or repairing its paths if need be."""
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "3")  # else a dead server costs minutes
    for database in filter(None, dict.fromkeys(map(database_file, (tracking_uri(), registry_uri())))):
        if existing and not database.exists():
            raise FlightsiftError(
                f"there is no MLflow store at {database}: go to its folder, or set MLFLOW_TRACKING_URI"
            )
        try:
            _make_ready(database)
        except sqlite3.Error as error:
            raise FlightsiftError(f"cannot open the MLflow store {database}: {error}") from error
    return MlflowClient(tracking_uri(), registry_uri())


@contextmanager
def mlflow_errors(what: str) -> Iterator[None]:
    """Silence MLflow's progress messages, and raise a store's failure as an error that begins with `what`."""
    logger = logging.getLogger("mlflow")
    level = logger.level
    logger.setLevel(logging.ERROR)  # MLflow reports each table that it creates
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")  # stdout is for results
    try:
        with warnings.catch_warnings(action="ignore"):  # MLflow warns about its dependencies
            yield
    except (MlflowException, SQLAlchemyError, OSError, ImportError) as error:
        is_refused = isinstance(error, MlflowException) and error.get_http_status_code() == _UNAUTHORISED
        raise FlightsiftError(f"{what}: {_ASKS_FOR_A_PASSWORD if is_refused else error}") from error
    finally:
        logger.setLevel(level)


def _make_ready(database: Path) -> None:
    if _revision(database) != _migrations().get_current_head():
        database.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(_beside(database, "lock")):
            # Another process may have done the work while this one waited.
            if (revision := _revision(database)) != _migrations().get_current_head():
                _upgrade(database, revision)
    _follow_move(database)


@cache
def _migrations() -> ScriptDirectory:
    return ScriptDirectory(str(Path(db_migrations.__file__).parent))


def _opened(database: Path) -> closing[sqlite3.Connection]:
    return closing(sqlite3.connect(database, timeout=_BUSY_S))


def _beside(database: Path, ending: str) -> Path:
    return database.with_name(f"{database.name}.{ending}")


def _tables(database: Path) -> set[str]:
    if not database.exists():
        return set()
    with _opened(database) as connection:
        return {name for (name,) in connection.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}


def _revision(database: Path) -> str | None:
    """Return the revision of the database's last migration, or None if it has had none."""
    if "alembic_version" not in _tables(database):
        return None
    with _opened(database) as connection:
        return next((name for (name,) in connection.execute("SELECT version_num FROM alembic_version")), None)


def _is_unused(database: Path) -> bool:
    """Return whether the database holds no run, trace or model."""
    tables = _tables(database) & {"runs", "trace_info", "logged_models", "registered_models"}
    with _opened(database) as connection:
        return not any(connection.execute(f"SELECT 1 FROM {table} LIMIT 1").fetchone() for table in tables)


def _upgrade(database: Path, revision: str | None) -> None:
    tables = _tables(database)
    if tables and "experiments" not in tables:
        raise FlightsiftError(f"{database} is another program's database: set MLFLOW_TRACKING_URI")
    if revision and revision not in {script.revision for script in _migrations().walk_revisions()}:
        raise FlightsiftError(f"{database} comes from a newer MLflow than this one: upgrade mlflow")
    draft = _beside(database, "draft")
    try:
        _remove(draft)  # a kill may have left one
        if tables:
            _copy(database, backup := _beside(database, f"{revision or 'unversioned'}.backup"))
            _copy(database, draft)
            logging.getLogger(__name__).warning(
                f"Upgrading {database} to this MLflow. Its backup is {backup}."
            )
        try:
            _migrate(draft, database)
        except FlightsiftError:
            if not _is_unused(database):
                raise
            _remove(draft)  # its first use broke it, so there is nothing to keep
            _migrate(draft, database)
        if database.exists():
            _copy(draft, database)  # one transaction, which other open connections also see
        else:
            _copy(draft, finished := _beside(database, "new"))  # unlike the draft, a copy is synced to disk
            finished.replace(database)
    finally:
        _remove(draft)


def _migrate(draft: Path, database: Path) -> None:
    """Bring the draft to the newest schema. `database` is named in the error if that fails."""
    try:
        _create_or_upgrade_tables(draft)
    except SQLAlchemyError as error:
        cause = str(error).splitlines()[0]
        raise FlightsiftError(
            f"cannot upgrade the MLflow store {database}, which is unchanged: {cause}"
        ) from error


def _create_or_upgrade_tables(draft: Path) -> None:
    """Run MLflow's migrations on the draft.

    Only a private function of MLflow takes an engine, which can skip syncing and be closed afterwards. If a
    release of MLflow drops that function, its public command `mlflow db upgrade` does the work.
    """
    try:
        from mlflow.store.db.utils import _initialize_tables
    except ImportError:
        command = [sys.executable, "-m", "mlflow", "db", "upgrade", _address_of(draft)]
        if (done := subprocess.run(command, capture_output=True, text=True, check=False)).returncode:
            last_line = done.stderr.strip().rpartition("\n")[2]
            raise SQLAlchemyError(f"`mlflow db upgrade` failed: {last_line}") from None
        return
    engine = create_engine("sqlite://", creator=partial(_unsynced, draft))
    try:
        _initialize_tables(engine)
    finally:
        engine.dispose()


def _unsynced(draft: Path) -> sqlite3.Connection:
    connection = sqlite3.connect(draft)
    connection.execute("PRAGMA synchronous = OFF")  # a draft is thrown away after a crash
    return connection


def _copy(source: Path, target: Path) -> None:
    with _opened(source) as reading, _opened(target) as writing:
        reading.backup(writing)


def _remove(database: Path) -> None:
    for file in (database, database.with_name(f"{database.name}-journal")):
        file.unlink(missing_ok=True)


def _follow_move(database: Path) -> None:
    """Rewrite MLflow's absolute addresses if `mlruns/` has moved with the database."""
    with _opened(database) as connection, connection:
        for name, old in connection.execute("SELECT name, artifact_location FROM experiments").fetchall():
            new = artifact_location(database, name)
            was_beside = (old or "").startswith("file:") and old.split("/")[-2:] == new.split("/")[-2:]
            if old == new or not was_beside:
                continue
            if (database.parent / "mlruns" / name).exists() or not Path(local_file_uri_to_path(old)).exists():
                for table, column in _ADDRESS_COLUMNS:
                    connection.execute(
                        f"UPDATE {table} SET {column} = :new || substr({column}, length(:old) + 1) "
                        f"WHERE substr({column} || '/', 1, length(:old) + 1) = :old || '/'",
                        {"old": old, "new": new},
                    )
