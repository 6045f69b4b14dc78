"""The one table of what users call each column."""

import functools
import itertools
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

_LAT, _LON = "{lat,latitude}", "{lon,longitude,lng,long}"
_POINT = "{coordinates,coords,lat_lon,lat_lng,lat_long,gps,wkt,geometry,geom,position,point,location}"
_METRIC, _NOT_METRIC = "{kg,kgs,t,tonne,tonnes,pct,percent}", "{lb,lbs,pounds,ton,tons}"
_SERVICE = "{service,service_time,service_duration,stop_time,dwell,dwell_time,duration}"
_DURATIONS = "s,sec,secs,seconds,min,mins,minute,minutes,h,hr,hrs,hour,hours"
_FROM, _TO = "from,origin,start,orig", "to,destination,end,dest"
_COLLECTED, _DELIVERED = "pickup,collection,loading,source,src,o", "delivery,drop,dropoff,unloading,target,dst,d"


def _axis(words: str, others: str, axis: str, letter: str) -> tuple[str, str]:
    either = "{" + words + "," + others + "}"
    return f"{{{words}}}_{axis} {axis}_{{{words}}}", f"{either}_{axis} {axis}_{either} {either}_{letter}"


def _weight(words: str, last: str = "") -> tuple[str, str]:
    """A bare word, such as `load`, may be a reference number, so it follows those with a unit. Pounds are known only
    to be refused, since overlooking them would leave the truck at another load."""
    name, any_word = words.partition(",")[0], "{" + words + "}{,_weight}"
    return f"{name}_{{kg,t,pct}}", f"{any_word}_{_METRIC} {any_word} {any_word}_{_NOT_METRIC} {last}"


def _node(words: str, last: str) -> tuple[str, str]:
    return f"{{{words}}}_{{node,node_id,osm_id,osm_node_id}} osm_{{{words}}}_node_id", last


# For each column: its synonyms, of which a table may have only one, and then its last resorts, best first.
# Braces list choices, as in a shell. The column's name is the first word of its key.
SYNONYMS = {
    "lat": (f"{_LAT}{{,_deg}} lat_dd", f"y {{gps,stop}}_{_LAT}"),
    "lon": (f"{_LON} {{lon,longitude}}_deg lon_dd", f"x {{gps,stop}}_{_LON}"),
    "coordinates": ("", _POINT),
    "name": ("", "label id stop stop_name stop_id point point_id place site customer"),
    "from_lat": _axis(_FROM, _COLLECTED, _LAT, "y"),
    "from_lon": _axis(_FROM, _COLLECTED, _LON, "x"),
    "to_lat": _axis(_TO, _DELIVERED, _LAT, "y"),
    "to_lon": _axis(_TO, _DELIVERED, _LON, "x"),
    "from": ("", f"origin {{{_FROM},{_COLLECTED}}}_{_POINT}"),
    "to": ("", f"destination {{{_TO},{_DELIVERED}}}_{_POINT}"),
    "truck": ("", "{truck,vehicle,lorry}_{type,model,class,name} vehicle lorry"),
    "payload": _weight(
        "payload,load,weight,cargo_weight",
        f"{{cargo,freight,goods,shipment,net,mass}}{{,_weight}}_{_METRIC} {{,metric_}}tonnes kg kgs",
    ),
    "drop": _weight("drop,drops,dropped,drop_off,deliver,delivery,deliveries,delivered,unload,unloaded,unloading"),
    "pickup": _weight("pickup,pickups,picked_up,collect,collection,collections,collected"),
    "load": _weight("load,loaded,loading"),
    "change": _weight("change,load_change,weight_change,payload_change"),
    "round": ("", "{round,route,tour,run,trip}_{,id,no,name}"),
    "date": ("", "day"),
    "seq": (
        "",
        "sequence stop_{seq,sequence,order,no,number} {seq,sequence}_{no,number} {drop,visit}_{order,sequence}",
    ),
    "depart of a round": ("", "departure"),
    "service_min": ("service_{s,h}", f"{_SERVICE}_{{{_DURATIONS}}} {_SERVICE}"),
    "name of a trip": ("", "trip_id id trip"),
    "reference": ("", "trip trip_id order order_{id,no,number} consignment ref id name"),
    "trip": ("", "{trip,trace,track,journey,route,vehicle,device,tracker,unit,asset}_{id,,name,no,number,fid}"),
    "time": (
        "",
        "timestamp datetime time_utc utc_time {timestamp,datetime}_utc utc {gps,fix,local}_time recorded_at unix_time "
        "epoch time_s timestamp_ms ts date",
    ),
    "date of a fix": ("", "date_utc utc_date local_date day"),
    "within": ("", "within_pct"),
    "fuel_l": ("{,fuel_}{litres,liters} diesel_l fuel_used_l", "{diesel,fuel_used}_{litres,liters}"),
    "distance": (
        "",
        "{distance,dist,driven,logged,trip,}_{km,kms,kilometres,kilometers,mi,miles} distance_m km_driven",
    ),
    "speed on a road": ("{,speed_,mean_speed_,avg_speed_,average_speed_}{kmh,kph,mph} speed_{kmh,kph,mph}_mean", ""),
    "from_node": _node("from,start", "from u"),
    "to_node": _node("to,end", "to v"),
    "arc": ("arc_id", ""),
    "way": ("osm_way_id osm_way", "way_id osm_id"),
    "hour": ("hour_of_day", ""),
    "direction": ("dir", "{way,osm}_{direction,dir}"),
}
# For a point, and for each end of a trip: its two columns, and the one that holds both in a table without them.
POSITIONS = {
    "": ("lat", "lon", "coordinates"),
    "from": ("from_lat", "from_lon", "from"),
    "to": ("to_lat", "to_lon", "to"),
}
# The columns that say where a row is. A row of totals has none of them.
PLACES = re.compile(r"(from_|to_)?(lat|lon|node)|coordinates|from|to|way|arc")


@functools.lru_cache(maxsize=8192)
def header_key(header: str) -> str:
    """What is left of a header without its case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", header.replace("%", "pct")).casefold())


@dataclass(frozen=True)
class Column:
    """A column that a caller wants. `column` makes one from the table of synonyms."""

    name: str
    synonyms: Sequence[str] = ()
    required: bool = True
    fallbacks: Sequence[str] = ()

    @functools.cached_property
    def spellings(self) -> dict[str, tuple[int, str]]:
        """For the `header_key` of each header that will do, its rank and how it is written here. 0 is best."""
        ranked = [*((0, word) for word in (self.name, *self.synonyms)), *enumerate(self.fallbacks, 1)]
        return {header_key(word): (rank, word) for rank, word in reversed(ranked)}

    def accepts(self, header: str) -> bool:
        """Whether the header is this column's name or a synonym, and no last resort."""
        return header_key(header) in map(header_key, [self.name, *self.synonyms])


def column(key: str, *, required: bool = False) -> Column:
    """The column with this key in the table of synonyms. Any other has only its name."""
    synonyms, fallbacks = map(_spelt_out, SYNONYMS.get(key, ("", "")))
    return Column(key.split()[0], synonyms, required, fallbacks)


def _spelt_out(patterns: str) -> list[str]:
    choices = ([part.split(",") for part in re.split("[{}]", pattern)] for pattern in patterns.split())
    return ["".join(parts).strip("_") for each in choices for parts in itertools.product(*each)]
