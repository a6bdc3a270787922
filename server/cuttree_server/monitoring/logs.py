"""What the server logs about a call, and log records as lines of JSON."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any

from cuttree_server.rpc.streams import Call, Lane

_SLOW_SECONDS = 1.0
_LONGEST_NAME = 256
_ALARMING = frozenset({"UNAUTHENTICATED", "PERMISSION_DENIED", "OUT_OF_RANGE"})

_log = logging.getLogger("cuttree.server")


def log_call(method: str, only_reads: bool, call: Call, code: str, seconds: float, request: Any, reply: Any) -> None:
    """`request` is the call's first, and `reply` its last. A quick query is only of interest when debugging."""
    if call.was_idle or code in _ALARMING:
        level = logging.WARNING
    elif not only_reads or (seconds >= _SLOW_SECONDS and call.lane in (None, Lane.QUERY)):
        level = logging.INFO
    else:
        level = logging.DEBUG
    if not _log.isEnabledFor(level):
        return
    details: bytes | None = call.context.details()  # type: ignore[attr-defined]
    fields = {
        "method": method,
        "graph": getattr(getattr(request, "header", request), "graph", "")[:_LONGEST_NAME] or None,
        "revision": getattr(getattr(reply, "result", reply), "revision", 0) or None,
        "duration": round(seconds, 6),
        "code": code,
        "peer": call.context.peer(),
    }
    sentence = "The client stopped sending or reading, so its call was ended." if call.was_idle else None
    _log.log(level, "%s", sentence or (details or b"Done.").decode(errors="replace"), extra={"fields": fields})


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        return json.dumps(line)  # in printable ASCII, so no user's text can forge a line or steer a terminal


@contextmanager
def json_logs(level: str) -> Iterator[None]:
    """Sends all that cuttree logs to standard error, one object to a line."""
    logger, handler = logging.getLogger("cuttree"), logging.StreamHandler()
    handler.setFormatter(_JsonFormatter())
    earlier_level, earlier_handlers, logger.handlers = logger.level, logger.handlers, [handler]
    logger.setLevel(level.upper())
    try:
        yield
    finally:
        logger.setLevel(earlier_level)
        logger.handlers = earlier_handlers
