"""Matched GPS traces that a user has saved."""

from sqlalchemy import Double, ForeignKey, Identity, Index, Integer, Table, Text
from sqlalchemy.dialects.postgresql import ARRAY

from pgeco.store.models.base import column, geometry, metadata, optional
from pgeco.store.models.catalog import networks

saved_traces = Table(
    "saved_traces",
    metadata,
    column("id", Integer, "Id of the row, for QGIS", Identity(), primary_key=True),
    column("network", Text, "The network", ForeignKey(networks.c.name, ondelete="CASCADE")),
    column("name", Text, "The name that the traces were saved under"),
    column("trip", Text, "The trace's name in its file"),
    column("leg", Integer, "Part of the trace, from 1, if it was split at its stands"),
    optional("start", Text, "Time of the first fix in ISO 8601; it ends in Z if it is UTC"),
    optional("length_m", Double, "Length of the matched path along the slope, m"),
    optional("time_s", Double, "Time from the first fix to the last, s"),
    optional("fuel_l", Double, "Fuel as driven, L"),
    optional("co2_kg", Double, "CO2 as driven, kg"),
    optional("greenest_length_m", Double, "Length of the greenest route between the same ends, m"),
    optional("greenest_time_s", Double, "Its time, s"),
    optional("greenest_fuel_l", Double, "Its fuel, L"),
    optional("greenest_co2_kg", Double, "Its CO2, kg"),
    optional("path_co2_kg", Double, "CO2 of the matched path if it is driven as the greenest route is, kg"),
    optional("co2_saved_kg", Double, "What the greenest path alone would have saved, kg"),
    optional("co2_saved_pct", Double, "The same as a share of path_co2_kg, %"),
    optional("priced_by", Text, "speeds if the fixes were dense enough to show them, and otherwise path"),
    column("truck", Text, "The truck"),
    optional("payload_kg", Double, "Payload, kg"),
    column("fixes", Integer, "Number of fixes"),
    optional("ignored_fixes", Integer, "Those that could not be read, or lie away from the path"),
    optional("parked_s", Double, "Time for which the engine is taken to be off, s"),
    optional("gap_m", Double, "Length that lies in long gaps between fixes, m"),
    optional("closed_m", Double, "Length on roads that the truck may not use, or against a one-way street, m"),
    optional("off_network_m", Double, "Length that follows no road of the network, m"),
    optional("warnings", Text, "What to know before acting on the figures"),
    optional("error", Text, "Why the trace was not matched; otherwise NULL"),
    optional("arcs", ARRAY(Integer), "Ids of the matched arcs, in driving order"),
    column("fingerprint", Text, "The network's fingerprint then; if that has changed, the arc ids mean other arcs"),
    optional("geom", geometry("LINESTRING"), "The matched path, in driving order"),
    optional("greenest_geom", geometry("LINESTRING"), "The greenest route"),
    optional("energy_kwh", Double, "Energy from the tank or the battery as driven, kWh"),
    optional("greenest_energy_kwh", Double, "That of the greenest route, kWh"),
    optional("co2_saved_pct_expected", Double, "The saving to expect on real ground, %"),
    optional("co2_saved_pct_low", Double, "Lower end of a range that holds the real saving 8 times in 10, %"),
    optional("co2_saved_pct_high", Double, "Upper end of that range, %"),
    optional("verdict", Text, "What the range says, in words"),
    Index("saved_traces_name", "network", "name"),
    comment="One row for each trace that `pgeco match --save` has kept",
)
