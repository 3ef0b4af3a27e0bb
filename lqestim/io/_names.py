"""What the names of columns say of their content."""

from __future__ import annotations

from dataclasses import dataclass

from lqestim._base import Message, find_unit, setting
from lqestim.io._cells import words_of
from lqestim.io._table import Table


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


DATE_WORDS = _words("date datetime datum fecha data")
TIME_WORDS = _words(
    "t ts time times timestamp timestamps stamp date datetime epoch unix unixtime elapsed when "
    "clock utc zeit uhrzeit zeitstempel datum fecha hora tiempo temps heure tijd tempo hhmm hhmmss"
)
ARRIVAL_WORDS = _words(
    "arrival arrivals arrived arrive arrivaltime arrivaltimes submit submitted entered entry "
    "enqueued created"
)
START_WORDS = _words("start started starts starttime begin began begins")
END_WORDS = _words(
    "end ended ends endtime finish finished depart departed departure departures exit completed "
    "completion stop stopped"
)
TIME_QUALIFIERS = ARRIVAL_WORDS | _words("at of in local send sent start sample probe reading")
GAP_WORDS = _words("interarrival interarrivals inter iat gap gaps")
WAIT_WORDS = _words("wait waits waited waiting waittime queueing queuing")
#: These name a wait only beside a word or a unit of time.
QUEUE_WORDS = _words("queue queued q")
DELAY_WORDS = _words("delay latency rtt owd ping")
MONEY_WORDS = _words(
    "loss losses claim claims amount severity paid payment payout cost price incurred "
    "eur usd gbp chf dkk jpy"
)
#: Sizes under these names are not times.
AMOUNT_WORDS = _words(
    "bytes octets bits kb mb gb tokens packets messages items units rows records count quantity "
    "volume length len"
)
COUNTER_WORDS = _words("unnamed index idx id i n no nr number row rownames seq sequence reading")
#: What may follow a word to make the name of a label, as in "host_name".
LABEL_ENDINGS = _words("id name no nr number code")
#: Numbers under these names sort the rows into kinds, and measure nothing.
KIND_WORDS = LABEL_ENDINGS | _words("priority class type kind status flag group category shift")


@dataclass(frozen=True)
class Role:
    """What the values are: the option that names their column, and the words that hint at it."""

    option: str
    noun: str
    words: frozenset[str]
    #: Words that count only if no column has one of ``words``.
    weaker_words: frozenset[str]

    def any_column(self) -> Message:
        """Return "value=COLUMN", for advice."""
        return Message(setting(self.option, "COLUMN", "s"))


READINGS = Role(
    "value",
    "reading",
    _words("workload backlog delay latency rtt owd level value queue wait depth storage content"),
    _words("values ping lag pending qlen"),
)
SIZES = Role(
    "size",
    "size",
    _words(
        "size sizes service servicetime servicetimes duration loss losses claim claims amount "
        "bytes length work severity paid cost value"
    ),
    _words("ser serv svc dur runtime run processing exec execution handle handling talk burst"),
)


def words_in(table: Table, column: int) -> set[str]:
    """Return the words of a column's name. Of a path such as "a.b.c" in JSON, the last counts."""
    name = table.names[column]
    return set(words_of(name.rpartition(".")[2] if table.paths else name))


def has_word(table: Table, column: int, words: frozenset[str]) -> bool:
    """Tell whether a column's name holds one of ``words``."""
    return not words.isdisjoint(words_in(table, column))


def is_named_only(table: Table, column: int, words: frozenset[str], extra: frozenset[str]) -> bool:
    """Tell whether a name holds one of ``words``, and beside them only ``extra`` ones or a unit."""
    rest = {word for word in words_in(table, column) if not find_unit(word)}
    return rest <= words | extra and bool(rest & words)


def is_named_time(table: Table, column: int) -> bool:
    """Tell whether a name, such as "Arrival time (s)", means the time of the row."""
    return is_named_only(table, column, TIME_WORDS | ARRIVAL_WORDS, TIME_QUALIFIERS)


def is_named_wait(table: Table, column: int) -> bool:
    """Tell whether a name, such as "wait" or "q_time", means how long a job waited."""
    words = words_in(table, column)
    extra = _words("time times duration in")
    if is_named_only(table, column, QUEUE_WORDS, extra):
        return len(words) > 1 and "queued" not in words
    return is_named_only(table, column, WAIT_WORDS, extra | QUEUE_WORDS)


def holds_gaps(table: Table, column: int) -> bool:
    """Tell whether a column is named as the times between arrivals."""
    return has_word(table, column, GAP_WORDS)
