"""The one reader of users' tables: data, policies and costs, as people really save them."""

from dtoc.tables.calendar import Calendar
from dtoc.tables.reading import read_table
from dtoc.tables.table import Table, Times
from dtoc.tables.timeline import Timeline, read_timeline

__all__ = ["Calendar", "Table", "Timeline", "Times", "read_table", "read_timeline"]
