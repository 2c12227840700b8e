"""RINEX 2, 3 and 4 observation files, an epoch at a time."""

from collections.abc import Iterator

from rtaraim.common.errors import InputError
from rtaraim.protocols.rinex.header import Header
from rtaraim.protocols.rinex.obs_cells import Table
from rtaraim.protocols.rinex.obs_compact import compact_epochs
from rtaraim.protocols.rinex.obs_layout import Event, Layout
from rtaraim.protocols.rinex.obs_plain import plain_epochs
from rtaraim.protocols.unpack import Lines
from rtaraim.values.items import Item
from rtaraim.values.observations import Notice
from rtaraim.values.signals import SYSTEMS

_NEW_SITE = 3
_NO_STRENGTHS = (
    "its signal-strength digits are not strengths, so C/N0 counts as unknown (`noise.unknown_cn0_dbhz`); "
    "convert it again with the S observables (convbin -os)"
)


def read_observations(lines: Lines, first_header: Header, systems: str = SYSTEMS) -> Iterator[Item]:
    header: Header | None = first_header
    broken = False  # a report of lost lock may have gone missing since the last epoch
    while header is not None:  # files joined end to end each bring a header
        if header.file_type != "O":
            raise InputError(f"{lines.where()}: a navigation file is joined on here; give it with --nav")
        layout = Layout(header, lines, systems)
        yield from list(layout.apply(header.lines))  # a header that cannot be used gives nothing
        parts = (compact_epochs if header.compact else plain_epochs)(lines, layout)
        header = None
        damaged = has_warned = False
        for part in parts:
            match part:
                case Table():
                    if observations := layout.observations(part, broken):
                        broken = False
                        if not layout.digits_are_strengths and not has_warned:
                            has_warned = True
                            yield Notice(f"{lines.name}: {_NO_STRENGTHS}", f"strengths {lines.name}")
                        yield observations
                    # A notice may be about a line of this epoch, whose satellite returns in the next.
                    broken, damaged = broken or damaged, False
                case Event():
                    broken = broken or part.flag == _NEW_SITE
                    if part.flag <= 5:
                        yield from layout.apply(part.lines)
                case Notice():
                    broken = damaged = True
                    yield part
                case Header():
                    header = part
