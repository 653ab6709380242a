"""The protocols: what a method is shown, how that is split, and how the method is fitted and asked.

Their metrics are in `metrics/`, so that changing a metric retrains nothing.
"""

from pipeline.config import Kind
from pipeline.protocols.base import Protocol
from pipeline.protocols.channels import ChannelProtocol
from pipeline.protocols.fleets import FleetProtocol
from pipeline.protocols.flights import FieldProtocol, LstmPaperProtocol, PaperProtocol
from pipeline.protocols.precursors import BagProtocol, WarningProtocol
from pipeline.protocols.series import SeriesFieldProtocol, SeriesProtocol

PROTOCOLS: dict[Kind, tuple[type[Protocol], ...]] = {
    "flights": (FieldProtocol, PaperProtocol, LstmPaperProtocol),
    "fleets": (FleetProtocol,),
    "telemetry": (ChannelProtocol,),
    "precursors": (WarningProtocol, BagProtocol),
    "series": (SeriesFieldProtocol, SeriesProtocol),
}
