"""The paper's model and a plain Dijkstra, written apart from the product so that they can check it."""

import math

import networkx

# Curb weight, capacity, k, N, D, drag coefficient, frontal area, and height, width and length.
TRUCKS = {
    "hdd": (14000, 26000, 0.15, 30, 10.5, 0.9, 10, (4, 2.55, 16.5)),
    "mdd": (5500, 12500, 0.2, 36.67, 6.9, 0.7, 8, (3.6, 2.5, 10)),
    "ldd": (3500, 4000, 0.25, 38.34, 4.5, 0.6, 7, (3.2, 2.3, 7)),
}


class Truck:
    def __init__(self, name="hdd", share=0.6):
        curb_kg, capacity_kg, k, n, d, drag, area_m2, self.sizes_m = TRUCKS[name]
        self.gross_kg = curb_kg + share * capacity_kg
        self.p = k * n * d / (44 * 737)
        self.q = 1 / (1000 * 0.45 * 0.45 * 44 * 737)
        self.r = drag * 1.2041 * area_m2 * self.q / 2

    def force(self, grade):
        angle = math.atan(grade)
        return self.q * 9.81 * self.gross_kg * (math.sin(angle) + 0.01 * math.cos(angle))

    def speed_kmh(self, arc, policy="dynamic", price_l_per_s=0):
        best = ((self.p + price_l_per_s) / (2 * self.r)) ** (1 / 3)
        if policy == "dynamic":
            best = max(best, math.sqrt(max(0, -self.force(arc.grade)) / self.r))
        top_kmh = min(arc.vmax_kmh, 90)
        return top_kmh if policy == "limit" else min(top_kmh, max(arc.vmin_kmh, 3.6 * best))

    def fuel_l(self, arc, speed_kmh):
        speed = speed_kmh / 3.6
        return arc.length_m * (self.p / speed + max(0, self.force(arc.grade) + self.r * speed**2))

    def co2_kg(self, arc, policy="dynamic"):
        return 2.67 * self.fuel_l(arc, self.speed_kmh(arc, policy))

    def fits(self, arc):
        limits = (arc.maxweight_kg, arc.maxheight_m, arc.maxwidth_m, arc.maxlength_m)
        return not any(limit < size for limit, size in zip(limits, (self.gross_kg, *self.sizes_m), strict=True))


def arcs_of(network):
    limits = ["maxweight_kg", "maxheight_m", "maxwidth_m", "maxlength_m"]
    return list(network.arcs().astype(dict.fromkeys(limits, float)).drop(columns="geometry").itertuples(index=False))


def least(arcs, vertices, origin, destination, cost):
    """The least cost between two places over these arcs, or None."""
    graph = networkx.MultiDiGraph()
    graph.add_weighted_edges_from((arc.source, arc.target, cost(arc)) for arc in arcs)
    graph.add_weighted_edges_from(("start", vertex, 0) for vertex in vertices.id[vertices.place_id == origin])
    graph.add_weighted_edges_from((vertex, "end", 0) for vertex in vertices.id[vertices.place_id == destination])
    try:
        return networkx.dijkstra_path_length(graph, "start", "end")
    except networkx.NetworkXNoPath:
        return None
