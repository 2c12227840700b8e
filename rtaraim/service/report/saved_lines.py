"""Messages saved as JSON lines, by `--json` or by an MQTT subscriber, read back for a report."""

import io
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from rtaraim.common.errors import InputError
from rtaraim.outputs import incoming
from rtaraim.outputs.report.summary import Summary
from rtaraim.protocols.files import open_binary
from rtaraim.values.messages import EpochMessage
from rtaraim.values.observations import Notice

_IDS_NAMED = 8
_HEAD_BYTES = 1 << 14


def holds_messages(path: Path) -> bool:
    """A pipe is taken to, as it can be read only once. A file may begin in the middle of a message."""
    if path.is_fifo() or path.is_char_device() or path.is_socket():
        return True
    with open_binary(path) as file:
        head = b""
        try:
            while len(head) < _HEAD_BYTES and (chunk := file.readline(_HEAD_BYTES)):
                head += chunk
        except InputError:
            if not head:
                raise
    return re.search(rb'"(schema|hpl_m|residual_m)" *:', head) is not None


def text_lines(path: Path) -> Iterator[str]:
    """Unpacked and decoded. Of a line that is over the limit for a message, just enough to show that."""
    limit = incoming.MAX_MESSAGE_BYTES + 1
    with io.TextIOWrapper(open_binary(path), "utf-8", errors="replace") as file:
        while line := file.readline(limit):
            yield line.rstrip("\n\x1a")
            while len(line) == limit and not line.endswith("\n"):
                line = file.readline(limit)


class _SeveralReceivers(InputError):
    pass


class SavedLines:
    """Gives one receiver's epochs. Its alerts and the count of bad lines go straight into the summary."""

    def __init__(self, summary: Summary, wanted_id: str | None) -> None:
        self._summary = summary
        self._wanted_id = wanted_id
        self._ids: list[str] = []
        self._first_skipped: str | None = None
        self._pretty_printed: Path | None = None

    def epochs(self, paths: Sequence[Path]) -> Iterator[EpochMessage | Notice]:
        for path in paths:
            try:
                yield from self._of_file(path)
            except InputError as error:
                if isinstance(error, _SeveralReceivers) or not self._summary.epochs:
                    raise
                yield Notice(str(error), f"unreadable {path}")
        if not self._summary.epochs and self._ids and self._wanted_id not in (None, *self._ids):
            raise InputError(f"{paths[0]}: no receiver is named {self._wanted_id!r}; {self._choices()}")
        if not self._summary.epochs and self._pretty_printed:
            raise InputError(
                f"{self._pretty_printed}: the JSON is pretty-printed or in a list; put the messages one to a "
                "line, as `jq -c .` does (for a list, `jq -c '.[]'`)"
            )
        if not self._summary.epochs and not self._ids and not paths[0].is_file():
            raise InputError(
                f"{self._first_skipped or paths[0]}: a pipe must hold epoch messages, one to a line; "
                "name a log as a file, or pipe it through `rtaraim replay - --speed max --json`"
            )
        if not self._summary.epochs:
            raise InputError(
                f"{self._first_skipped or paths[0]}: no epoch message was found; "
                "save them one to a line, with `replay --json` or from the topic rtaraim/ID/epoch"
            )
        if self._first_skipped:
            others = self._summary.skipped_lines - 1
            yield Notice(f"skipped {self._first_skipped}" + (f" (and {others:,} more)" if others else ""), "")

    def _of_file(self, path: Path) -> Iterator[EpochMessage]:
        for number, line in enumerate(text_lines(path), start=1):
            if not line.strip():
                continue
            try:
                # `mosquitto_sub -v` and the journal put a topic or a time in front.
                epoch = self._take(incoming.read_object(line[max(line.find("{"), 0) :]), path)
            except incoming.MalformedMessage as error:
                if line.strip() in ("{", "[") or line.lstrip().startswith("[{"):
                    self._pretty_printed = path
                self._summary.skipped_lines += 1
                self._first_skipped = self._first_skipped or f"{path}, line {number}: {error}"
                continue
            if epoch is not None:
                yield epoch

    def _take(self, fields: dict[str, Any], path: Path) -> EpochMessage | None:
        if "seq" in fields:
            alert = incoming.read_alert(fields)
            if self._is_wanted(alert["id"], path):
                self._summary.events.add_alert(alert)
        elif "status" in fields or "schema" not in fields:  # the other topics say nothing of epochs
            epoch = incoming.read_epoch(fields)
            return epoch if self._is_wanted(epoch["id"], path) else None
        return None

    def _is_wanted(self, receiver_id: str, path: Path) -> bool:
        if receiver_id not in self._ids and len(self._ids) < _IDS_NAMED:
            self._ids.append(receiver_id)
        if self._wanted_id is None and len(self._ids) > 1:
            raise _SeveralReceivers(f"{path}: holds more than one receiver; {self._choices()}")
        return self._wanted_id in (None, receiver_id)

    def _choices(self) -> str:
        return f"choose one with --id, such as {', '.join(map(repr, self._ids))}"
