"""Studies: many trips, driven by several trucks at several payloads. A part imports only from those to its left:

design → folder → run → maps → statistics → report → paper, compute
"""
