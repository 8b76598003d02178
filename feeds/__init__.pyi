from .calendars import get_calendar as get_calendar
from .files.daily import read_daily as read_daily
from .files.options import BadRow as BadRow
from .files.options import FileOptions as FileOptions
from .files.ticks import read_ticks as read_ticks
from .simulator.market import Market as Market
from .simulator.market import Shock as Shock
from .simulator.simulator import Simulator as Simulator
