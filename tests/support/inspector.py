"""Checks a driven line against the OSM file itself. It shares no code with the import."""

import itertools
import re
from collections import Counter, defaultdict

import networkx
import osmium

_CLOSED = {"no", "private", "agricultural", "forestry", "agricultural;forestry", "psv", "emergency", "permit"}
_DESTINATION = {"destination", "delivery", "customers", "destination;delivery"}
_CLASSES = "motorway|trunk|primary|secondary|tertiary|unclassified|residential|living_street|road"


def _access(tags):
    return next((tags[key] for key in ("hgv", "motor_vehicle", "vehicle", "access") if key in tags), None)


def _directions(tags):
    oneway = tags.get("oneway:motor_vehicle", tags.get("oneway"))
    if oneway is None and (tags["highway"] == "motorway" or tags.get("junction") == "roundabout"):
        oneway = "yes"
    return {"yes": [1], "true": [1], "1": [1], "-1": [-1]}.get(oneway, [1, -1])


def _too_big(tags, truck):
    sizes = zip(
        ("maxweight", "maxheight", "maxwidth", "maxlength"), (truck.gross_kg / 1000, *truck.sizes_m), strict=True
    )
    for key, size in sizes:
        text = tags.get(key, "").replace(",", ".")
        if feet := re.fullmatch(r"(\d+)' ?(?:(\d+)\")?", text):
            text = f"{int(feet[1]) * 0.3048 + int(feet[2] or 0) * 0.0254:f}"
        if (plain := re.fullmatch(r"([\d.]+) ?[tm]?", text)) and 0 < float(plain[1]) < size:
            yield f"{key}={tags[key]}"


class Inspector:
    def __init__(self, path):
        self.position, self.node_tags, self.ways, self.turns = {}, {}, {}, defaultdict(list)
        for thing in osmium.FileProcessor(path):
            tags = dict(thing.tags)
            if thing.is_node():
                self.position[thing.id] = (thing.location.x, thing.location.y)
                self.node_tags[thing.id] = tags
            elif thing.is_way() and "highway" in tags:
                self.ways[thing.id] = ([node.ref for node in thing.nodes], tags)
            elif kind := tags.get("restriction:hgv", tags.get("restriction")):
                roles = {(member.role, member.type): member.ref for member in thing.members}
                ends = [roles.get(role) for role in (("from", "w"), ("via", "n"), ("to", "w"))]
                is_sound = all(ends) and all(ends[1] in self.ways[way][0] for way in ends[::2] if way in self.ways)
                if is_sound and "hgv" not in tags.get("except", ""):
                    self.turns[ends[0], ends[1]].append((kind, ends[2]))
        self.uses = Counter(node for nodes, _ in self.ways.values() for node in nodes)
        through = networkx.DiGraph(
            (*pair[::step], {"tags": tags})
            for nodes, tags in self.ways.values()
            if re.match(_CLASSES, tags["highway"]) and _access(tags) not in _CLOSED | _DESTINATION
            for pair in itertools.pairwise(nodes)
            for step in _directions(tags)
            if not any("barrier" in self.node_tags.get(node, ()) for node in pair)
        )
        self.through = through.subgraph(max(networkx.strongly_connected_components(through), key=len)).copy()

    def moves(self, arcs):
        """(way, node, next node) along a list of (way id, coordinates)."""
        last = None
        for way, line in arcs:
            at = {self.position.get(node): node for node in self.ways[way][0]}
            for lon, lat in line:
                node = at.get((round(lon * 1e7), round(lat * 1e7)))
                if node is not None and last is not None and self.position[node] != self.position[last]:
                    yield way, last, node
                last = last if node is None else node

    def _connected(self, a, b, truck):
        def fits(start, end):
            return not any(_too_big(self.through.edges[start, end]["tags"], truck))

        return networkx.has_path(networkx.subgraph_view(self.through, filter_edge=fits), a, b)

    def faults(self, arcs, truck):
        moves = list(self.moves(arcs))
        on_through = [at for at, (_, a, b) in enumerate(moves) if self.through.has_edge(a, b)] or [0]
        for at, (way, a, b) in enumerate(moves):
            nodes, tags = self.ways[way]
            line = [self.position.get(node) for node in nodes]
            if not any(
                (self.position[a], self.position[b])[::step] in itertools.pairwise(line) for step in _directions(tags)
            ):
                yield f"wrong direction on way {way}"
            is_short_cut = (
                _access(tags) in _DESTINATION
                and on_through[0] < at < on_through[-1]
                and self._connected(moves[on_through[0]][2], moves[on_through[-1]][1], truck)
            )
            if _access(tags) in _CLOSED or is_short_cut:
                yield f"{_access(tags)} access on way {way}"
            yield from (f"{limit} on way {way}" for limit in _too_big(tags, truck))
        for (way, a, node), (onward, _, b) in itertools.pairwise(moves):
            tags = self.node_tags[node]
            blocked = _access(tags) in _CLOSED or (tags.get("barrier") in ("bollard", "block") and not _access(tags))
            if a != b and (("barrier" in tags and blocked) or any(_too_big(tags, truck))):
                yield f"barrier at node {node}"
            for kind, to_way in self.turns[way, node]:
                if (onward == to_way and (way != onward or a == b)) != kind.startswith("only"):
                    yield f"{kind} at node {node}"
        for (way, before), (_, after) in itertools.pairwise(arcs):
            if before == after[::-1]:
                here = (round(after[0][0] * 1e7), round(after[0][1] * 1e7))
                nodes = self.ways[way][0]
                ends = [n for n in nodes if self.uses[n] > 1 or n in (nodes[0], nodes[-1]) or self.node_tags.get(n)]
                if here not in map(self.position.get, ends):
                    yield f"turning round in the middle of way {way}"
